package gitrepo

import (
	"context"
	"fmt"
	"io"
	"strings"
)

// gitSpace is what Git counts as white space.
const gitSpace = " \t\r\n"

// Shown returns a commit as git log reads it: up to its first NUL byte, and
// converted to UTF-8 from the encoding that it declares.
func (r *Repo) Shown(ctx context.Context, stored *Commit) (*Commit, error) {
	text, _, cut := strings.Cut(stored.Raw, "\x00")
	commit := stored
	if cut {
		var err error
		if commit, err = parseCommit(stored.ID, []byte(text)); err != nil {
			return nil, err
		}
	}
	headers := text[:len(text)-len(commit.Message)]
	if _, encoding, declared := strings.Cut(headers, "\nencoding "); !declared || strings.HasPrefix(encoding, "UTF-8\n") {
		return commit, nil
	}
	return r.reencode(ctx, *commit)
}

// reencode asks Git, as only its iconv knows which encodings it can read, and how.
func (r *Repo) reencode(ctx context.Context, commit Commit) (*Commit, error) {
	c, err := r.reader(ctx, "diff-tree", "--stdin", "--always", "-s", "--encoding=UTF-8", "--format=%an%x00%ae%x00%cn%x00%ce%x00%B%x00")
	if err != nil {
		return nil, err
	}
	// Given itself for a parent, the commit has no diff to compute. A failed write shows as a failed read.
	_, _ = fmt.Fprintf(c.in, "%s %[1]s\n", commit.ID)
	var fields [5]string
	for i := range fields {
		field, err := c.out.ReadString(0)
		if err != nil {
			return nil, r.abort(c, io.ErrUnexpectedEOF)
		}
		fields[i] = field[:len(field)-1]
	}
	if _, err := c.out.ReadString('\n'); err != nil {
		return nil, r.abort(c, io.ErrUnexpectedEOF)
	}
	for i, person := range []*Person{&commit.Author, &commit.Committer} {
		if *person != (Person{}) {
			person.Name, person.Email = fields[2*i], fields[2*i+1]
		}
	}
	commit.Message = fields[4]
	return &commit, nil
}

// TrimMessage drops the blank lines before and after a message, as git log does.
func TrimMessage(message string) string {
	start := len(message) - len(strings.TrimLeft(message, gitSpace))
	return strings.TrimRight(message[strings.LastIndexByte(message[:start], '\n')+1:], "\n")
}

// TrimLines drops the white space at the end of each line, as git log does.
func TrimLines(message string) string {
	message = strings.TrimRight(message, gitSpace)
	if !strings.Contains(message, " \n") && !strings.Contains(message, "\t\n") && !strings.Contains(message, "\r\n") {
		return message
	}
	lines := strings.Split(message, "\n")
	for i, line := range lines {
		lines[i] = strings.TrimRight(line, gitSpace)
	}
	return strings.Join(lines, "\n")
}
