package refmatch

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"
)

// RE2 reads an RE2 pattern that must match a whole name. "." matches newlines
// too, as a path may hold one. $USER and $DEFAULT are variables.
func RE2(text string) (*Pattern, error) {
	expr, err := markVariables(text)
	if err != nil {
		return nil, err
	}
	p := &Pattern{text: text, expr: expr}
	// Parsed bare, or "a)(b" would pair up with the anchoring group.
	_, bare := p.Expr("(.+)", "(.+)")
	tree, err := parseRE2(bare)
	if err != nil {
		return nil, err
	}
	if len(bare) > 200 || strings.Contains(bare, "{") { // the anchors might tip it over a limit of RE2's
		if _, err := p.parse(); err != nil {
			return nil, err
		}
	}
	p.prefix = leadingText(tree)
	return p, nil
}

// Search reads an RE2 pattern that may match anywhere in a text. It has no variables.
func Search(text string) (*Pattern, error) {
	expr, err := markVariables(text)
	if err != nil {
		return nil, err
	}
	p := &Pattern{text: text, expr: expr, shape: unanchored}
	if p.UsesUser() || p.UsesDefault() {
		return nil, errors.New(`a search has no variables; write \$ for a dollar sign`)
	}
	if _, err := parseRE2(expr); err != nil {
		return nil, err
	}
	return p, nil
}

func parseRE2(expr string) (*syntax.Regexp, error) {
	tree, err := syntax.Parse(expr, syntax.Perl)
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		if len(fault.Expr) > 20 {
			return nil, errors.New(fault.Code.String())
		}
		return nil, fmt.Errorf("%s: %s", fault.Code, fault.Expr)
	}
	return tree, err
}

// markVariables replaces the variables of an RE2 pattern by their marks.
func markVariables(text string) (string, error) {
	if err := checkText(text); err != nil {
		return "", err
	}
	if !strings.Contains(text, "$") && !strings.Contains(text, `\Q`) {
		return text, nil
	}
	var out strings.Builder
	for rest := text; rest != ""; {
		token, size := rest[:1], 1
		switch {
		case strings.HasPrefix(rest, `\Q`): // left open, it would swallow the anchors
			quoted, after, _ := strings.Cut(rest[2:], `\E`)
			token, size = regexp.QuoteMeta(quoted), len(rest)-len(after)
		case rest[0] == '\\' && len(rest) > 1:
			token, size = rest[:2], 2
		case rest[0] == '[':
			size = re2ClassSize(rest)
			token = rest[:size]
		case rest[0] == '$':
			mark, span, err := markOf(rest)
			if err != nil {
				return "", err
			}
			if mark != "" {
				token, size = mark, span
			}
		}
		out.WriteString(token)
		rest = rest[size:]
	}
	return out.String(), nil
}

// re2ClassSize returns the size of the class at the start of s, in which "$" is plain.
func re2ClassSize(s string) int {
	rest := strings.TrimPrefix(strings.TrimPrefix(s[1:], "^"), "]")
	for at := len(s) - len(rest); at < len(s); at++ {
		switch {
		case s[at] == ']':
			return at + 1
		case s[at] == '\\':
			at++
		case strings.HasPrefix(s[at:], "[:") && strings.Contains(s[at+2:], ":]"):
			at += strings.Index(s[at+2:], ":]") + 3
		}
	}
	return len(s)
}

func leadingText(tree *syntax.Regexp) string {
	parts := tree.Sub
	if tree.Op != syntax.OpConcat {
		parts = []*syntax.Regexp{tree}
	}
	for _, part := range parts {
		if part.Op == syntax.OpBeginText {
			continue
		}
		if part.Op == syntax.OpLiteral && part.Flags&syntax.FoldCase == 0 {
			text, _, _ := strings.Cut(string(part.Rune), string(utf8.RuneError))
			return text
		}
		break
	}
	return ""
}
