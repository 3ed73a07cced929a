package prove

import (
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

// An atom is a pattern for refs or repositories. Patterns that are spelled alike share one.
type atom struct {
	*refmatch.Pattern
	key    string
	prefix string
	// personal says that the pattern depends on who pushes.
	personal bool
	// segment says that $USER runs from the prefix, or from skip slashes after
	// it, to the next slash. A name then has just one user that it can match for.
	segment bool
	skip    int
}

func (a *Analyzer) atomOf(pattern *refmatch.Pattern) *atom {
	if known := a.atoms[pattern]; known != nil {
		return known
	}
	term := a.term(pattern, anyUser)
	at := &atom{Pattern: pattern, key: regexp.QuoteMeta(term.Folder) + "\x00" + term.Expr, personal: pattern.UsesUser()}
	at.prefix, _ = pattern.Prefix()
	if at.personal {
		at.readVariable(term)
	}
	if a.byKey[at.key] == nil {
		a.byKey[at.key] = at
	}
	a.atoms[pattern] = a.byKey[at.key]
	return a.atoms[pattern]
}

// term pastes an expression in for $USER.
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

// readVariable looks at where $USER stands. It also gives the pattern a key
// that is the same in every syntax, as the automata cannot compare two such patterns.
func (at *atom) readVariable(term automata.Term) {
	tree, err := syntax.Parse(regexp.QuoteMeta(term.Folder)+"(?:"+term.Expr+")", syntax.Perl|syntax.DotNL)
	if err != nil {
		return // so it is a pattern like no other, and of no known shape
	}
	_, marked := at.Expr("\xfe", "")
	if spelled := tree.String(); !strings.Contains(spelled, `\A`) && !strings.Contains(spelled, "(?m") &&
		!strings.Contains(marked, "<user>") && !strings.Contains(strings.ToLower(spelled), `\b`) {
		at.key = "\x01" + spelled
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
		at.prefix, at.skip, at.segment = folder, skip, true
	}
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
			at, found := slices.BinarySearch(part.Rune, '/')
			fixed = !found && at%2 == 0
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
func (at *atom) depth() int { return strings.Count(at.prefix, "/") + at.skip }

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

// mayMeet is false only for patterns that share no name.
func (at *atom) mayMeet(other *atom) bool {
	return strings.HasPrefix(at.prefix, other.prefix) || strings.HasPrefix(other.prefix, at.prefix)
}
