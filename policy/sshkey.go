package policy

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"slices"
	"strings"

	"git-update-hook/internal/text/decode"
)

// An SSHKey is a public key.
type SSHKey struct {
	Position
	Wire string // in the SSH wire format
}

// parseSSHKey reads a line of a .pub file and returns the key in wire format.
func parseSSHKey(line string) (string, error) {
	fields := append(strings.Fields(line), "", "")
	kind := fields[0]
	wire, err := base64.StdEncoding.DecodeString(fields[1])
	switch {
	case isPrivateKey(line):
		return "", errPrivateKey
	case strings.Contains(strings.TrimSpace(line), "\n"):
		return "", errors.New("each key needs an entry of its own")
	case strings.Contains(kind, "-cert-"):
		return "", errors.New("this is a certificate; list the key that it certifies")
	case err != nil || !isWireKey(string(wire), kind) || (SSHKey{Wire: string(wire)}).Type() == "":
		return "", errors.New("this is not an SSH public key; paste the whole line of its .pub file, without options")
	}
	return string(wire), nil
}

// isWireKey catches a key that was cut short: it must be whole length-prefixed
// fields, of which the first is its kind.
func isWireKey(wire, kind string) bool {
	fields := 0
	for ; len(wire) >= 4; fields++ {
		size := uint64(binary.BigEndian.Uint32([]byte(wire[:4])))
		if wire = wire[4:]; size > uint64(len(wire)) || fields == 0 && wire[:size] != kind {
			return false
		}
		wire = wire[size:]
	}
	return wire == "" && fields > 1
}

var errPrivateKey = errors.New("this is a private key; use the line in its .pub file")

func isPrivateKey(text string) bool {
	marks := []string{"PRIVATE KEY--", "PRIVATE KEY --", "PRIVATE KEY BLOCK", "PRIVATE KEY FILE", "PuTTY-User-Key-File"}
	return slices.ContainsFunc(marks, func(mark string) bool { return strings.Contains(text, mark) })
}

// isFileName tells keys/bob.pub from a key, and from the start of one.
func isFileName(text string) bool {
	return strings.HasSuffix(text, ".pub") && !strings.Contains(text, " AAAA") || !strings.ContainsAny(text, " \t\n") && !strings.HasPrefix(text, "AAAA")
}

// ParseKeyFile reads the SSH public keys in a file: lines as OpenSSH writes
// them, or blocks as PuTTY exports them. Comments are dropped.
func ParseKeyFile(file File) ([]SSHKey, error) {
	text, err := decode.Text(file.Data)
	if err != nil {
		return nil, Position{File: file.Name}.fault(err.Error())
	}
	if isPrivateKey(text) {
		return nil, Position{File: file.Name}.fault(errPrivateKey.Error() + ", and replace the key if this file was shared")
	}
	var keys []SSHKey
	lines := strings.Split(strings.ReplaceAll(text, "\u00a0", " "), "\n") // as after a paste from a chat
	for i := 0; i < len(lines); i++ {
		at, line := Position{file.Name, i + 1}, strings.TrimSpace(lines[i])
		if line == "" || line[0] == '#' {
			continue
		}
		if line[0] == '-' && strings.Contains(line, "BEGIN SSH2 PUBLIC KEY") {
			length := slices.IndexFunc(lines[i:], func(line string) bool { return strings.Contains(line, "END SSH2 PUBLIC KEY") })
			if length < 1 {
				return nil, at.fault("the key that begins here does not end")
			}
			line, i = exportedKey(lines[i+1:i+length]), i+length
		}
		wire, err := parseKeyLine(line)
		if err != nil {
			return nil, at.fault(err.Error())
		}
		keys = append(keys, SSHKey{at, wire})
	}
	if len(keys) == 0 {
		return nil, Position{File: file.Name}.fault("the file holds no key")
	}
	return keys, nil
}

// parseKeyLine lets no key pass for part of a comment, as one does when files without a last newline are joined.
func parseKeyLine(line string) (string, error) {
	wire, err := parseSSHKey(line)
	fields := strings.Fields(line)
	switch hasLaterKey := slices.ContainsFunc(fields[min(2, len(fields)):], isKeyBody); {
	case hasLaterKey && err == nil:
		return "", errors.New("this line holds a second key; give each key a line of its own")
	case hasLaterKey:
		return "", errors.New("this key has options or other text in front, which a server does not take; start the line with the key's type")
	}
	return wire, err
}

func isKeyBody(field string) bool {
	wire, err := base64.StdEncoding.DecodeString(field)
	return err == nil && isWireKey(string(wire), SSHKey{Wire: string(wire)}.Type())
}

// exportedKey turns the inside of an RFC 4716 block into a line of a .pub file.
func exportedKey(lines []string) string {
	var body string
	inHeader := false
	for _, line := range lines {
		if line = strings.TrimSpace(line); !inHeader && !strings.Contains(line, ":") {
			body += line
		}
		inHeader = strings.HasSuffix(line, `\`)
	}
	wire, _ := base64.StdEncoding.DecodeString(body) // parseSSHKey finds the fault again
	return SSHKey{Wire: string(wire)}.Type() + " " + body
}

// Type returns the kind of key, such as ssh-ed25519, or "" if that is not a plain name.
func (k SSHKey) Type() string {
	if len(k.Wire) < 4 || uint64(binary.BigEndian.Uint32([]byte(k.Wire))) > uint64(len(k.Wire)-4) {
		return ""
	}
	kind := k.Wire[4 : 4+binary.BigEndian.Uint32([]byte(k.Wire))]
	if strings.Trim(kind, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-.@_") != "" {
		return ""
	}
	return kind
}
