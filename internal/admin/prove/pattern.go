package prove

import (
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"git-update-hook/internal/automata"
	"git-update-hook/refmatch"
)

// What stands in for $USER in an expression.
const (
	anyUser = `(?P<user>[^/]+)`
	noUser  = `[^\x00-\x{10FFFF}]`
)

// An internedPattern is a pattern for refs or repositories. Patterns that are spelled alike share
// one, so pointers can be compared.
type internedPattern struct {
	*refmatch.Pattern
	id     int
	key    string
	prefix string
	// personal says that the pattern depends on who pushes.
	personal bool
	// segment says that $USER runs from the prefix, or from skip slashes after
	// it, to the next slash. A name then has just one user that it can match for.
	segment bool
	skip    int
}

func (a *Analyzer) intern(pattern *refmatch.Pattern) *internedPattern {
	if known := a.patterns[pattern]; known != nil {
		return known
	}
	term := a.term(pattern, anyUser)
	pat := &internedPattern{Pattern: pattern, key: regexp.QuoteMeta(term.Folder) + "\x00" + term.Expr, personal: pattern.UsesUser()}
	pat.prefix, _ = pattern.Prefix()
	if pat.personal {
		pat.readVariable(term)
	}
	if a.byKey[pat.key] == nil {
		pat.id, a.byKey[pat.key] = len(a.byKey)+1, pat
	}
	a.patterns[pattern] = a.byKey[pat.key]
	return a.patterns[pattern]
}

// term returns a pattern as the automata take it, with an expression in place of $USER.
func (a *Analyzer) term(pattern *refmatch.Pattern, user string) automata.Term {
	if name, complete := pattern.Prefix(); complete {
		return automata.Term{Folder: name}
	}
	folder, expr := pattern.Expr(user, literalExpr(a.defaultBranch))
	return automata.Term{Folder: folder, Expr: expr}
}

func literalExpr(text string) string {
	return "(?-i:" + regexp.QuoteMeta(strings.ToValidUTF8(text, "\ufffd")) + ")"
}

// readVariable finds out whether $USER is a whole segment. The automata cannot compare two
// patterns with $USER, so it also sets a key that is the same for a glob and its regular
// expression.
func (pat *internedPattern) readVariable(term automata.Term) {
	tree, err := syntax.Parse(regexp.QuoteMeta(term.Folder)+"(?:"+term.Expr+")", syntax.Perl|syntax.DotNL)
	if err != nil {
		return // so it is a pattern like no other, and of no known shape
	}
	_, marked := pat.Expr("\xfe", "")
	spelled := withClassesAsNames(tree).String()
	looksAround := slices.ContainsFunc([]string{`\A`, `\b`, `\B`, "(?m", "(?im"}, func(op string) bool { return strings.Contains(spelled, op) })
	if !looksAround && !strings.Contains(marked, "<user>") {
		pat.key = "\x01" + spelled
	}
	parts := tree.Sub
	if tree.Op != syntax.OpConcat || strings.Count(marked, "\xfe") != 1 || strings.Contains(marked, "<user>") {
		return
	}
	var folder string
	for ; len(parts) > 0 && parts[0].Flags&syntax.FoldCase == 0 && (parts[0].Op == syntax.OpLiteral || parts[0].Op == syntax.OpBeginText); parts = parts[1:] {
		folder += string(parts[0].Rune)
	}
	user := slices.IndexFunc(parts, func(part *syntax.Regexp) bool { return part.Name == "user" })
	if user < 0 {
		return
	}
	skip, fixed := slashesIn(parts[:user])
	if _, ends := opensSegment(parts[user+1:]); ends && fixed && (user == 0 || endsInSlash(parts[user-1])) {
		pat.prefix, pat.skip, pat.segment = folder, skip, true
	}
}

// withClassesAsNames returns a copy in which each character class is an empty
// group, named by its ranges. Regexp.String looks at every letter of a class,
// which takes milliseconds for one as wide as [^/].
func withClassesAsNames(tree *syntax.Regexp) *syntax.Regexp {
	if tree.Op == syntax.OpCharClass {
		return &syntax.Regexp{Op: syntax.OpCapture, Name: fmt.Sprint(tree.Rune), Sub: []*syntax.Regexp{{Op: syntax.OpEmptyMatch}}}
	}
	clone := *tree
	clone.Sub = nil
	for _, sub := range tree.Sub {
		clone.Sub = append(clone.Sub, withClassesAsNames(sub))
	}
	return &clone
}

func endsInSlash(part *syntax.Regexp) bool {
	return part.Op == syntax.OpLiteral && part.Rune[len(part.Rune)-1] == '/'
}

// slashesIn counts the slashes that a sequence matches, if that is always the same number.
func slashesIn(parts []*syntax.Regexp) (count int, fixed bool) {
	for _, part := range parts {
		inner, fixed := slashesIn(part.Sub)
		switch part.Op {
		case syntax.OpLiteral:
			inner = strings.Count(string(part.Rune), "/")
		case syntax.OpCharClass:
			i, found := slices.BinarySearch(part.Rune, '/')
			fixed = !found && i%2 == 0
		case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
			fixed = false
		case syntax.OpConcat, syntax.OpCapture:
		default: // a choice or a repetition
			fixed = fixed && inner == 0
		}
		if count += inner; !fixed {
			return 0, false
		}
	}
	return count, true
}

// depth counts the slashes before $USER, where that is a segment.
func (pat *internedPattern) depth() int { return strings.Count(pat.prefix, "/") + pat.skip }

// opensSegment reports whether all that a sequence matches is empty or starts with a slash.
func opensSegment(parts []*syntax.Regexp) (mayBeEmpty, ok bool) {
	for _, part := range parts {
		empty := true
		switch part.Op {
		case syntax.OpLiteral:
			empty, ok = false, part.Rune[0] == '/'
		case syntax.OpEmptyMatch, syntax.OpEndText:
			ok = true
		case syntax.OpConcat, syntax.OpCapture, syntax.OpPlus:
			empty, ok = opensSegment(part.Sub)
		case syntax.OpQuest, syntax.OpStar:
			_, ok = opensSegment(part.Sub)
		default:
			ok = false
		}
		if !ok || !empty {
			return false, ok
		}
	}
	return true, true
}

// mayOverlap is false only for patterns that share no name.
func (pat *internedPattern) mayOverlap(other *internedPattern) bool {
	return strings.HasPrefix(pat.prefix, other.prefix) || strings.HasPrefix(other.prefix, pat.prefix)
}
