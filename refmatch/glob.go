package refmatch

import (
	"errors"
	"strings"
	"unicode/utf8"
)

// Glob reads a glob that must match a whole name. "*", "?" and "[...]" stay
// within a segment, "**" crosses segments, and a segment "**/" may stand for
// none. A backslash escapes the next character. $USER and $DEFAULT are variables.
func Glob(text string) (*Pattern, error) {
	if err := checkText(text); err != nil {
		return nil, err
	}
	if !strings.ContainsAny(text[plainSpan(text):], `\*?[$`) {
		return Literal(text), nil
	}
	b := newBuilder(text)
	for at := 0; at < len(text); {
		size, err := b.globToken(text[at:], at == 0 || text[at-1] == '/')
		if err != nil {
			return nil, err
		}
		at += size
	}
	p, err := b.pattern()
	if err != nil {
		return nil, err
	}
	p.glob = true
	return p, nil
}

// globToken translates the token at the start of s and returns its size.
func (b *builder) globToken(s string, startsSegment bool) (int, error) {
	if size := b.plain(s); size > 0 {
		return size, nil
	}
	r, size := utf8.DecodeRuneInString(s)
	switch r {
	case '*':
		return b.stars(s, startsSegment), nil
	case '?':
		b.add("[^/]")
		return 1, nil
	case '[':
		return b.class(s, true)
	case '$':
		mark, size, err := markOf(s)
		if mark != "" || err != nil {
			b.add(mark)
			return size, err
		}
	case '\\':
		if r, size = utf8.DecodeRuneInString(s[1:]); size == 0 {
			return 0, errors.New("the pattern ends in a backslash")
		}
		size++
	}
	b.literal(r)
	return size, nil
}

func (b *builder) stars(s string, startsSegment bool) int {
	rest := strings.TrimLeft(s, "*")
	count := len(s) - len(rest)
	switch {
	case count == 1:
		b.add("[^/]*")
	case startsSegment && strings.HasPrefix(rest, "/"):
		b.add("(?:.*/)?")
		count++
	default:
		b.add(".*")
	}
	return count
}
