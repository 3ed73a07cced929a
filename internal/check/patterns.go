package check

import (
	"fmt"
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

// ParsePattern reads a glob, or a "re:" pattern.
func ParsePattern(v Node, text string) *refmatch.Pattern {
	parse := refmatch.Glob
	expr, isRE2 := strings.CutPrefix(text, "re:")
	if isRE2 {
		parse = refmatch.RE2
	} else if open := strings.IndexByte(text, '{'); open >= 0 && strings.Contains(text[open:], ",") && !strings.Contains(text, `\{`) {
		v.Fail(escape.Quote(text) + " has braces, which globs do not expand; write a list, or a `re:` pattern")
	}
	pattern, err := parse(expr)
	if err != nil {
		v.Fail("bad pattern " + escape.Quote(text) + ": " + err.Error())
		return refmatch.Literal("")
	}
	return pattern
}

// RegexInGlob warns of a glob that was meant as a regular expression, or returns "".
func RegexInGlob(text string) string {
	if text == ".*" || text != "" && text[0] == '^' || strings.HasSuffix(text, "$") && !strings.HasSuffix(text, `\$`) ||
		strings.Contains(text, "/.*") || strings.Contains(text, "|") || strings.Contains(text, "]+") || strings.Contains(text, `\d`) ||
		strings.Contains(text, `\.`) {
		return "is read as a glob; for a regular expression write " + escape.Quote("re:"+text)
	}
	return ""
}

// PatternsForm is the same for two lists only if they match the same names.
func PatternsForm(patterns []*refmatch.Pattern) string {
	forms := make([]string, len(patterns))
	for i, pattern := range patterns {
		folder, expr := pattern.Expr("\xfe", "\xff")
		forms[i] = folder + "\x00" + expr
	}
	slices.Sort(forms)
	return fmt.Sprint(len(forms), ":", strings.Join(forms, "\x00\x00"))
}

// ParsePaths reads patterns for the paths of files.
func ParsePaths(p *Parser, list Node) []*refmatch.Pattern {
	var patterns []*refmatch.Pattern
	for _, v := range list.Some() {
		text := v.Name()
		switch bare := strings.TrimPrefix(strings.TrimPrefix(text, "./"), "/"); {
		case strings.HasPrefix(text, "re:"):
		case bare != text:
			v.Fail(escape.Quote(text) + " matches no file, as paths start at the root; write " + escape.Quote(bare))
		case strings.HasSuffix(text, "/"):
			v.Fail(escape.Quote(text) + " matches no file; write " + escape.Quote(text+"**"))
		case strings.HasPrefix(text, "!"):
			v.Fail(escape.Quote(text) + " is not a negation here; use `deny` and `only`, or write `\\!` for the character")
		}
		if warning := misspelledPath(text, list.Key); warning != "" {
			p.Warn(v, escape.Quote(text)+" "+warning)
		}
		patterns = append(patterns, ParsePattern(v, text))
	}
	return patterns
}

func misspelledPath(text, key string) string {
	if expr, isRE2 := strings.CutPrefix(text, "re:"); isRE2 {
		return misspelledPathRegex(expr)
	}
	segments := strings.Split(text, "/")
	switch {
	case strings.Contains(text, ", "):
		return "is one pattern; write a list, as in `[a, b]`, or `[,]` for the character"
	case RegexInGlob(strings.ReplaceAll(text, "/.*", "/")) != "" && text != ".*": // here that is the dotfiles
		return RegexInGlob(text)
	case strings.HasPrefix(text, "*.") && len(segments) == 1 && key != "only":
		return "matches in the top folder only; write " + escape.Quote("**/"+text) + ", or " + escape.Quote("?"+text) + " if that is meant"
	case slices.ContainsFunc(segments, func(s string) bool { return s == "" || s == "." || s == ".." }):
		return "matches no file, as a path holds no `//`, `.` or `..`"
	case len(segments) == 1 && hasFolderBackslash(text):
		return "has a backslash, which only escapes the next character; folders are separated by `/`"
	}
	return ""
}

// hasFolderBackslash finds a Windows path, such as deploy\run or deploy\**.
func hasFolderBackslash(text string) bool {
	before, after, found := strings.Cut(text, `\`)
	return found && before != "" && after != "" && (strings.HasPrefix(after, "**") || !strings.ContainsAny(after[:1], `*?[]{}$!\ ,`))
}

// misspelledPathRegex finds a regular expression that was written as a search.
func misspelledPathRegex(expr string) string {
	switch bare := strings.TrimSuffix(strings.TrimPrefix(expr, "^"), "$"); {
	case strings.Contains(bare, "|"):
	case strings.HasPrefix(bare, "/") && !strings.HasPrefix(bare, "/?"):
		return "matches no file, as paths start at the root with no slash"
	case strings.HasSuffix(bare, "/"):
		return "matches no file, as the whole path must match; write " + escape.Quote("re:"+bare+".*")
	case strings.HasPrefix(expr, `\.`) && strings.HasSuffix(expr, "$"):
		return "must match the whole path; write " + escape.Quote("re:.*"+bare) + ", or " + escape.Quote("re:"+bare) + " if that is meant"
	}
	return ""
}

// Covers reports whether a pattern names a path, or a folder that holds it.
func Covers(pattern *refmatch.Pattern, path string, vars refmatch.Vars) bool {
	for !pattern.Match(path, vars) {
		slash := strings.LastIndexByte(path, '/')
		if slash < 0 || !pattern.NamesFolders() {
			return false
		}
		path = path[:slash]
	}
	return true
}

// ParseIDs reads full object ids. A short one could come to stand for another object.
func ParseIDs(list Node) []string {
	var ids []string
	for _, v := range list.Some() {
		id := strings.ToLower(v.Name())
		if len(id) != 40 && len(id) != 64 || strings.Trim(id, "0123456789abcdef") != "" || strings.Trim(id, "0") == "" {
			v.Fail(escape.Quote(v.Text()) + " is not a full id of 40 or 64 hex digits; git rev-parse prints it")
		}
		ids = append(ids, id)
	}
	return ids
}
