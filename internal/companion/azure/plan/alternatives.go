package plan

import (
	"regexp/syntax"
	"slices"

	"git-update-hook/refmatch"
)

// maxAlternatives bounds the names that one pattern may stand for.
const maxAlternatives = 256

// An alternative is one branch of a pattern: literal text, and what follows it.
type alternative struct {
	text string
	rest rest
}

type rest uint8

const (
	nothing  rest = iota // the text is the whole name
	ended                // the same, and the pattern has said so with $
	anything             // any text follows; no name is empty or ends in a slash, so .+ is as good as .*
	unknown              // some text follows, or none; tokens cannot say which
)

func (s alternative) isWhole() bool { return s.rest == nothing || s.rest == ended }

// alternativesOf lists the alternatives of a pattern, so that `re:main|next` is two
// names. The arguments are RE2 expressions for its variables.
func alternativesOf(pattern *refmatch.Pattern, user, defaultBranch string) []alternative {
	prefix, complete := pattern.Prefix()
	if complete {
		return []alternative{{prefix, nothing}}
	}
	folder, expr := pattern.Expr("(?-i:"+user+")", "(?-i:"+defaultBranch+")")
	tree, err := syntax.Parse(expr, syntax.Perl|syntax.DotNL)
	if err != nil { // the values of the variables have made it too large
		return []alternative{{prefix, unknown}}
	}
	alternatives := extend([]alternative{{}}, tree.Simplify())
	for i := range alternatives {
		alternatives[i].text = folder + alternatives[i].text
	}
	return alternatives
}

// extend returns the alternatives that start with one of heads and go on with a match of re.
func extend(heads []alternative, re *syntax.Regexp) []alternative {
	var all []alternative
	for _, head := range heads {
		if all = append(all, head.then(re)...); len(all) > maxAlternatives {
			all = slices.Clone(heads)
			for i := range all {
				all[i].rest = unknown
			}
			break
		}
	}
	return all
}

func (s alternative) then(re *syntax.Regexp) []alternative {
	switch {
	case re.Op == syntax.OpEmptyMatch, re.Op == syntax.OpBeginText && s == alternative{}:
		return []alternative{s}
	case re.Op == syntax.OpEndText && s.rest == nothing:
		return []alternative{{s.text, ended}}
	case re.Op == syntax.OpEndText:
		return []alternative{s}
	case s.rest != nothing:
		return []alternative{{s.text, unknown}}
	}
	switch re.Op {
	case syntax.OpLiteral:
		if re.Flags&syntax.FoldCase == 0 {
			return []alternative{{s.text + string(re.Rune), nothing}}
		}
	case syntax.OpCharClass:
		return s.thenClass(re.Rune)
	case syntax.OpCapture, syntax.OpConcat:
		all := []alternative{s}
		for _, part := range re.Sub {
			all = extend(all, part)
		}
		return all
	case syntax.OpAlternate:
		var all []alternative
		for _, choice := range re.Sub {
			all = append(all, s.then(choice)...)
		}
		return all
	case syntax.OpQuest:
		return append(s.then(re.Sub[0]), s)
	case syntax.OpStar, syntax.OpPlus:
		if re.Sub[0].Op == syntax.OpAnyChar {
			return []alternative{{s.text, anything}}
		}
	}
	return []alternative{{s.text, unknown}}
}

func (s alternative) thenClass(ranges []rune) []alternative {
	var all []alternative
	for pair := range slices.Chunk(ranges, 2) {
		for r := pair[0]; r <= pair[1]; r++ {
			if all = append(all, alternative{s.text + string(r), nothing}); len(all) > maxAlternatives {
				return []alternative{{s.text, unknown}}
			}
		}
	}
	return all
}
