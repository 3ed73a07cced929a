package policy

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

// This file finds the fields of allowed-users and allowed-groups that deserve a
// word: Changes where we differ from the script, Warnings where both would
// surprise the author. Neither has a part in any verdict.

func (p *Policy) reviewComment(at Position, comment string, fieldsBefore int) {
	if fieldsBefore > 0 && len(strings.Fields(comment)) > 1 {
		p.Changes = append(p.Changes, at.reason(escape.Quote(comment)+" is a comment here; the script takes its words for names"))
	}
}

func (p *Policy) reviewField(at Position, field string, pattern *refmatch.Pattern, isRef bool) {
	if isUsual(field) && (!isRef || strings.HasPrefix(field, branchFolder) || strings.HasPrefix(field, tagFolder)) {
		return
	}
	if change := changeIn(field, pattern); change != "" {
		p.Changes = append(p.Changes, at.reason(escape.Quote(field)+" "+change))
	}
	warn := func(warning string) {
		if warning != "" {
			p.Warnings = append(p.Warnings, at.reason(escape.Quote(field)+" "+warning))
		}
	}
	warn(extendedSyntax(field))
	warn(invisibleText(field))
	if isRef {
		warn(missingFolder(field, pattern))
		warn(globAsRef(field))
	} else {
		warn(misspelledName(field))
	}
}

// isUsual spares most fields of a long file the checks below, none of which could object to them.
func isUsual(field string) bool {
	for i := range len(field) {
		switch c := field[i]; {
		case 'a' <= c && c <= 'z', '-' <= c && c <= '9', 'A' <= c && c <= '[', c == ']', c == '_':
		case c != '*' || i == 0 || field[i-1] != '.':
			return false
		}
	}
	return !strings.HasSuffix(field, "/")
}

func changeIn(field string, ours *refmatch.Pattern) string {
	if ours.UsesUser() {
		return "holds the pusher's name here; in the script it never matches"
	}
	if !strings.Contains(field, `\`) {
		return ""
	}
	seen := afterShell(field)
	theirs, err := refmatch.Basic(seen)
	switch {
	case strings.ContainsAny(seen, " \t"):
		return "is one name here; the script splits it at the blank"
	case err != nil || expr(theirs) != expr(ours):
		return "is a basic regex here; the script loses the backslash and reads " + escape.Quote(seen)
	case strings.Contains(seen, `\(`):
		return "has a group here; in the script it never matches"
	}
	return ""
}

func expr(p *refmatch.Pattern) string {
	_, expr := p.Expr("$USER", "$DEFAULT")
	return expr
}

// afterShell returns a field as the script's "read" leaves it.
func afterShell(field string) string {
	var b strings.Builder
	for i := 0; i < len(field); i++ {
		if field[i] == '\\' && i+1 < len(field) {
			i++
		}
		b.WriteByte(field[i])
	}
	return b.String()
}

func extendedSyntax(field string) string {
	if !strings.ContainsAny(field, `(|+?{\`) {
		return ""
	}
	text := strings.ReplaceAll(field, `\\`, `\`)
	var fixed strings.Builder
	for rest := text; rest != ""; {
		token := nextToken(rest)
		rest = rest[len(token):]
		switch {
		case token == `\d`:
			token = "[0-9]"
		case token == `\D`:
			token = "[^0-9]"
		case len(token) == 1 && strings.Contains("()|+?{}", token):
			token = `\` + token
		}
		fixed.WriteString(token)
	}
	if fixed.String() == text {
		return ""
	}
	return "uses extended syntax, which is plain text here; write " + escape.Quote(fixed.String()) +
		" (or put a plain character in brackets, as in [+])"
}

// nextToken returns the escape, class or byte at the start of s.
func nextToken(s string) string {
	switch {
	case s[0] == '\\' && len(s) > 1:
		return s[:2]
	case s[0] == '[' && len(s) > 2:
		return s[:3+max(strings.IndexByte(s[2:], ']'), -1)]
	}
	return s[:1]
}

func missingFolder(field string, pattern *refmatch.Pattern) string {
	prefix, complete := pattern.Prefix()
	for _, folder := range []string{branchFolder, tagFolder} {
		if strings.HasPrefix(prefix, folder) || !complete && strings.HasPrefix(folder, prefix) {
			return ""
		}
	}
	switch {
	case strings.HasPrefix(prefix, "refs/"):
		return "is outside refs/heads/ and refs/tags/, where every push is refused"
	case field == "*":
		return "is a glob, but patterns are regexes; write `.*`"
	case strings.HasPrefix(prefix, "heads/"), strings.HasPrefix(prefix, "tags/"):
		return "is not a full ref name; write " + escape.Quote("refs/"+field)
	}
	return "is not a full ref name; write " + escape.Quote(branchFolder+strings.TrimPrefix(field, "^"))
}

func globAsRef(field string) string {
	if strings.HasSuffix(field, "/") {
		return "is a prefix, but the whole name must match; write " + escape.Quote(field+".*")
	}
	if at := strings.IndexByte(field, '$'); at >= 0 && at+1 < len(field) && field[at+1] != '\\' &&
		!strings.HasPrefix(field[at:], "$USER") && (at == 0 || !strings.Contains(`\[`, field[at-1:at])) {
		return "has a plain dollar sign; the only variable is written `$USER`"
	}
	return globStar(field)
}

// globStar finds a "*" that repeats one plain character, as in "bw/*" or "v*".
func globStar(field string) string {
	for i := 1; i < len(field); i++ {
		if field[i] == '*' && !strings.Contains(`.])\}wWsS`, field[i-1:i]) ||
			field[i] == '*' && strings.Contains("wWsS", field[i-1:i]) && (i < 2 || field[i-2] != '\\') {
			return "is a glob, but patterns are regexes; write " + escape.Quote(field[:i]+".*"+strings.TrimLeft(field[i:], "*"))
		}
	}
	return ""
}

func misspelledName(field string) string {
	switch {
	case field[0] == '*':
		return "is a glob, but patterns are regexes; write " + escape.Quote(".*"+strings.TrimLeft(field, "*"))
	case strings.Contains(field, ",") && !strings.ContainsAny(field, "{["):
		return "is one name with a comma; write " + escape.Quote(strings.TrimSpace(strings.ReplaceAll(field, ",", " ")))
	case strings.Contains(field, "$USER"):
		return "is plain text among the names; write `.*` for anyone"
	}
	return globStar(field)
}

func invisibleText(field string) string {
	if strings.ContainsFunc(field, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return "holds an invisible character; type it again"
	}
	return ""
}

// plainBlanks turns no-break spaces and their kin into blanks, the lone byte
// that Latin-1 uses for one included.
func plainBlanks(line string) string {
	if utf8.RuneCountInString(line) == len(line) && strings.IndexByte(line, 0xa0) < 0 {
		return line
	}
	var b strings.Builder
	for line != "" {
		r, size := utf8.DecodeRuneInString(line)
		if unicode.Is(unicode.Zs, r) || line[0] == 0xa0 {
			b.WriteByte(' ')
		} else {
			b.WriteString(line[:size])
		}
		line = line[size:]
	}
	return b.String()
}
