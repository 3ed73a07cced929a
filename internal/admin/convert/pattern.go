package convert

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// refPatternOf spells an RE2 expression for a whole ref name as readably as it
// can: as a glob if one means the same, and under branches or tags.
func refPatternOf(expr string) refPattern {
	for key, folder := range map[string]string{"branches": "refs/heads/", "tags": "refs/tags/"} {
		rest, ok := strings.CutPrefix(expr, folder)
		if ok && rest != "" && !strings.ContainsAny(rest[:1], "*+?{") && !dependsOnStart(rest) {
			return refPattern{key, patternText(rest)}
		}
	}
	return refPattern{"refs", patternText(expr)}
}

// dependsOnStart reports whether an expression could mean something else once
// its first characters are cut: it has an anchor there, or a top-level "|".
func dependsOnStart(expr string) bool {
	parts := alternatives(tokens(expr))
	return len(parts) > 1 || slices.ContainsFunc(parts[0], func(token string) bool {
		return token == "^" || token == `\A` || token == `\b` || token == `\B`
	})
}

// alternatives splits an expression at each top-level "|".
func alternatives(tokens []string) [][]string {
	parts, depth := [][]string{nil}, 0
	for _, token := range tokens {
		if depth += map[string]int{"(": 1, ")": -1}[token]; token == "|" && depth == 0 {
			parts = append(parts, nil)
		} else {
			parts[len(parts)-1] = append(parts[len(parts)-1], token)
		}
	}
	return parts
}

// tokens splits an expression into escapes, classes, variables and characters.
func tokens(expr string) []string {
	return tokenPattern().FindAllString(expr, -1)
}

// Compiled on first use, as the hook starts with this package linked.
var tokenPattern = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?s)\$USER|\\.|\[\^?\]?(?:\[:[a-z]+:\]|\\.|[^\]])*\]|.`)
})

func patternText(expr string) string {
	if glob, ok := globOf(tokens(expr)); ok {
		return glob
	}
	return "re:" + visible(expr)
}

func globOf(tokens []string) (string, bool) {
	var glob strings.Builder
	for i := 0; i < len(tokens); i++ {
		token, starred := tokens[i], i+1 < len(tokens) && tokens[i+1] == "*"
		afterStar := strings.HasSuffix(glob.String(), "*")
		switch {
		case token == "." && starred && !afterStar && (i+2 == len(tokens) || tokens[i+2] != "/"): // "**/" may stand for none
			glob.WriteString("**")
			i++
		case token == "[^/]" && starred && !afterStar:
			glob.WriteString("*")
			i++
		case token == "$USER", token == "[0-9]", token == "[a-z]", token == "[A-Z]":
			glob.WriteString(token)
		case token == `\.`, token == `\+`:
			glob.WriteString(token[1:])
		case isPlain(token):
			glob.WriteString(token)
		default:
			return "", false
		}
	}
	text := glob.String()
	return text, text != "" && !strings.HasSuffix(text, "/") && !strings.Contains(text, "/.*") && !strings.Contains(text, "]+") && text != ".*"
}

func isPlain(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("/-_@", r)
	})
}

// visible spells out the characters that a policy refuses in a pattern.
func visible(expr string) string {
	var out strings.Builder
	for _, r := range expr {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			fmt.Fprintf(&out, `\x{%x}`, r)
		}
	}
	return out.String()
}

// personText spells one name for a who list.
func personText(name string) string {
	if bare := strings.ReplaceAll(name, ".", "-"); isPlain(bare) && !strings.Contains(name, "/") && name[0] != '@' &&
		!slices.Contains([]string{"anyone", "anybody", "everyone", "all"}, strings.ToLower(name)) {
		return name
	}
	return "re:" + visible(regexp.QuoteMeta(name))
}
