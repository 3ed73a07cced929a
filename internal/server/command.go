package server

import (
	"errors"
	"strings"
	"unicode"

	"git-update-hook/policy"
)

const maxCommand = 4096

// ParseCommand splits what an ssh client asks for into words. It knows quotes, and
// backslashes outside of them, and nothing else: no variable, glob or operator.
func ParseCommand(line string) ([]string, error) {
	if len(line) > maxCommand || strings.ContainsFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }) {
		return nil, errors.New("the command is too long, or holds a control character")
	}
	var words []string
	for rest := strings.TrimLeft(line, " \t"); rest != ""; rest = strings.TrimLeft(rest, " \t") {
		var word strings.Builder
		for rest != "" && rest[0] != ' ' && rest[0] != '\t' {
			part, after, closed := rest[:1], rest[1:], true
			switch {
			case part == "'" || part == `"`:
				part, after, closed = strings.Cut(after, part)
			case part == `\` && after != "":
				part, after = after[:1], after[1:]
			}
			if !closed {
				return nil, errors.New("the command has a quote that is not closed")
			}
			word.WriteString(part)
			rest = after
		}
		words = append(words, word.String())
	}
	if len(words) > 1 && words[0] == "git" { // as git-shell takes it
		words = append([]string{"git-" + words[1]}, words[2:]...)
	}
	return words, nil
}

// ParseName returns the one name of the repository that a client's path means.
func ParseName(path string) (string, error) {
	name := strings.TrimPrefix(strings.TrimPrefix(path, "/"), "~/")
	name = strings.TrimSuffix(strings.TrimSuffix(name, "/"), ".git")
	if err := policy.CheckRepoName(name); err != nil {
		return "", err
	}
	return name, nil
}
