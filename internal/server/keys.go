package server

import (
	"encoding/base64"
	"errors"
	"io/fs"
	"os"
	"strings"

	"git-update-hook/internal/push/identity"
	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

// The lines between these two are derived from the policy. All others are left alone.
const (
	blockStart = "# git-update-hook start: these keys come from the repository policy; do not edit them"
	blockEnd   = "# git-update-hook end"
)

// keyLine spells a key anew, so that no text of its file is carried along.
func keyLine(key policy.SSHKey) string {
	return key.Type() + " " + base64.StdEncoding.EncodeToString([]byte(key.Wire))
}

// splitKeys returns the text of authorized_keys before the block, in it, and after it.
// Only forced commands of ours count as the block, so a lost marker costs nobody's own line.
func splitKeys(text string) (before, block, after string) {
	start := strings.Index("\n"+text, "\n"+blockStart)
	if start < 0 {
		return text, "", ""
	}
	var others strings.Builder
	end := start
	for line := range strings.Lines(text[start:]) {
		isEnd := strings.TrimSpace(line) == blockEnd
		if end > start && !isEnd && !isForced(line) {
			others.WriteString(line)
		}
		if end += len(line); isEnd {
			break
		}
	}
	return text[:start], text[start:end], others.String() + text[end:]
}

func isForced(line string) bool {
	return strings.HasPrefix(line, `restrict,command="`) && strings.Contains(line, " server shell ")
}

// keysFile returns what authorized_keys should hold, and whether it holds something else.
func (h Home) keysFile(x index) (text string, stale bool, err error) {
	data, err := os.ReadFile(h.authorizedKeys())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", false, err
	}
	text = h.withBlock(string(data), x)
	return text, text != string(data), nil
}

// withBlock returns the text of authorized_keys with the block of a policy.
func (h Home) withBlock(text string, x index) string {
	before, _, after := splitKeys(text)
	var file strings.Builder
	file.Grow(len(text) + 1024)
	if file.WriteString(before); before != "" && !strings.HasSuffix(before, "\n") {
		file.WriteString("\n")
	}
	file.WriteString(blockStart + "\n")
	command := `restrict,command="` + escape.Shell(h.Program) + " server shell --home " + escape.Shell(h.Dir) + " "
	for p := range x.pieces() {
		if p.section != keySection {
			break
		}
		for _, part := range [...]string{command, p.tags, `" `, p.text, "\n"} {
			file.WriteString(part)
		}
	}
	file.WriteString(blockEnd + "\n" + after)
	return file.String()
}

func (h Home) writeKeys(x index) error {
	text, stale, err := h.keysFile(x)
	if err != nil || !stale {
		return err
	}
	return replaceFile(h.authorizedKeys(), []byte(text), 0o600)
}

// keysOutside finds the keys that also stand outside the block. sshd takes the first line
// that has a key, so one above the block never reaches this program.
func (h Home) keysOutside(p *policy.Policy) (reasons []policy.Reason) {
	data, _ := os.ReadFile(h.authorizedKeys()) // without it there are none
	before, _, after := splitKeys(string(data))
	words := map[string]bool{}
	for line := range strings.Lines(before + after) {
		for word := range strings.FieldsSeq(line) {
			words[word] = words[word] || !strings.HasPrefix(strings.TrimSpace(line), "#")
		}
	}
	for _, user := range p.Users {
		for _, key := range user.Keys {
			if words[base64.StdEncoding.EncodeToString([]byte(key.Wire))] {
				reasons = append(reasons, policy.Reason{Position: key.Position, Message: user.Name + "'s key " + identity.Fingerprint(key) +
					" also stands outside the block in .ssh/authorized_keys, where the policy has no say; use one key for the shell and another for Git"})
			}
		}
	}
	return reasons
}
