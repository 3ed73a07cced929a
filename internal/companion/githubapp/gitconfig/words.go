package gitconfig

import (
	"os"
	"strings"
)

// A splitter reads the words of a shell command.
type splitter struct {
	rest string
	word strings.Builder
}

// splitWords returns the words that sh makes of a simple command: one with no
// more than quotes, backslashes, a leading ~/ and plain variables. It runs nothing.
func splitWords(line string) (words []string, simple bool) {
	s := splitter{rest: line}
	for {
		if s.rest = strings.TrimLeft(s.rest, " \t"); s.rest == "" {
			// A first word with "=" sets a variable, perhaps to a secret.
			return words, len(words) == 0 || !strings.Contains(words[0], "=") || strings.HasPrefix(words[0], "/")
		}
		if !s.readWord() {
			return nil, false
		}
		words = append(words, s.word.String())
	}
}

func (s *splitter) next() byte {
	char := s.rest[0]
	s.rest = s.rest[1:]
	return char
}

func (s *splitter) readWord() bool {
	s.word.Reset()
	if strings.HasPrefix(s.rest, "~/") {
		s.next()
		s.word.WriteString(os.Getenv("HOME"))
	} else if s.rest[0] == '~' || s.rest[0] == '#' {
		return false
	}
	for s.rest != "" && s.rest[0] != ' ' && s.rest[0] != '\t' {
		if !s.readPart() {
			return false
		}
	}
	return true
}

func (s *splitter) readPart() bool {
	switch char := s.next(); {
	case char == '\'':
		quoted, rest, closed := strings.Cut(s.rest, "'")
		s.word.WriteString(quoted)
		s.rest = rest
		return closed
	case char == '"':
		return s.readQuoted()
	case char == '$':
		value, ok := s.readVariable()
		return ok && value != "" && !strings.ContainsAny(value, " \t\n*?[") // sh would drop, split or expand it
	case char == '\\' && s.rest != "" && s.rest[0] != '\n':
		s.word.WriteByte(s.next())
	case strings.IndexByte("\\\n;&|<>()`*?[{", char) >= 0:
		return false
	default:
		s.word.WriteByte(char)
	}
	return true
}

func (s *splitter) readQuoted() bool {
	for s.rest != "" {
		switch char := s.next(); {
		case char == '"':
			return true
		case char == '`' || char == '\\' && strings.HasPrefix(s.rest, "\n"):
			return false
		case char == '$':
			if _, ok := s.readVariable(); !ok {
				return false
			}
		case char == '\\' && s.rest != "" && strings.IndexByte("$`\"\\", s.rest[0]) >= 0:
			s.word.WriteByte(s.next())
		default:
			s.word.WriteByte(char)
		}
	}
	return false
}

// readVariable expands the NAME or {NAME} after a dollar sign.
func (s *splitter) readVariable() (value string, ok bool) {
	start, braced := strings.CutPrefix(s.rest, "{")
	s.rest = strings.TrimLeft(start, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_0123456789")
	name := start[:len(start)-len(s.rest)]
	if ok = name != "" && name[0] > '9'; ok && braced {
		s.rest, ok = strings.CutPrefix(s.rest, "}")
	}
	value = os.Getenv(name)
	s.word.WriteString(value)
	return value, ok
}
