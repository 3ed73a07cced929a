package plan

import (
	"regexp/syntax"
	"slices"

	"git-update-hook/refmatch"
)

// maxSpellings bounds the names that one pattern may stand for.
const maxSpellings = 256

// A spelling is one alternative of a pattern: literal text, and what follows it.
type spelling struct {
	text string
	rest rest
}

type rest uint8

const (
	nothing  rest = iota // the text is the whole name
	ended                // the same, and the pattern has said so with $
	anything             // any text follows
	nonEmpty             // any text follows, of one character or more
	unknown              // some text follows, or none; tokens cannot say which
)

func (s spelling) isWhole() bool { return s.rest == nothing || s.rest == ended }

// spellOut lists the alternatives of a pattern, so that `re:main|next` is two
// names. The arguments are RE2 expressions for its variables.
func spellOut(pattern *refmatch.Pattern, user, defaultBranch string) []spelling {
	prefix, complete := pattern.Prefix()
	if complete {
		return []spelling{{prefix, nothing}}
	}
	folder, expr := pattern.Expr("(?-i:"+user+")", "(?-i:"+defaultBranch+")")
	tree, err := syntax.Parse(expr, syntax.Perl|syntax.DotNL)
	if err != nil { // the values of the variables have made it too large
		return []spelling{{prefix, unknown}}
	}
	spellings := extend([]spelling{{}}, tree.Simplify())
	for i := range spellings {
		spellings[i].text = folder + spellings[i].text
	}
	return spellings
}

// extend returns the spellings that start with one of heads and go on with a match of re.
func extend(heads []spelling, re *syntax.Regexp) []spelling {
	var all []spelling
	for _, head := range heads {
		if all = append(all, head.then(re)...); len(all) > maxSpellings {
			all = slices.Clone(heads)
			for i := range all {
				all[i].rest = unknown
			}
			break
		}
	}
	return all
}

func (s spelling) then(re *syntax.Regexp) []spelling {
	switch {
	case re.Op == syntax.OpEmptyMatch, re.Op == syntax.OpBeginText && s == spelling{}:
		return []spelling{s}
	case re.Op == syntax.OpEndText && s.rest == nothing:
		return []spelling{{s.text, ended}}
	case re.Op == syntax.OpEndText:
		return []spelling{s}
	case s.rest != nothing:
		return []spelling{{s.text, unknown}}
	}
	switch re.Op {
	case syntax.OpLiteral:
		if re.Flags&syntax.FoldCase == 0 {
			return []spelling{{s.text + string(re.Rune), nothing}}
		}
	case syntax.OpCharClass:
		return s.thenClass(re.Rune)
	case syntax.OpCapture, syntax.OpConcat:
		return s.thenEach(re.Sub)
	case syntax.OpAlternate:
		return s.thenAny(re.Sub)
	case syntax.OpQuest:
		return append(s.then(re.Sub[0]), s)
	case syntax.OpStar, syntax.OpPlus:
		return []spelling{{s.text, restOfRepeat(re)}}
	}
	return []spelling{{s.text, unknown}}
}

func (s spelling) thenEach(parts []*syntax.Regexp) []spelling {
	all := []spelling{s}
	for _, part := range parts {
		all = extend(all, part)
	}
	return all
}

func (s spelling) thenAny(choices []*syntax.Regexp) []spelling {
	var all []spelling
	for _, choice := range choices {
		all = append(all, s.then(choice)...)
	}
	return all
}

func (s spelling) thenClass(ranges []rune) []spelling {
	var all []spelling
	for pair := range slices.Chunk(ranges, 2) {
		for r := pair[0]; r <= pair[1]; r++ {
			if all = append(all, spelling{s.text + string(r), nothing}); len(all) > maxSpellings {
				return []spelling{{s.text, unknown}}
			}
		}
	}
	return all
}

func restOfRepeat(re *syntax.Regexp) rest {
	switch {
	case re.Sub[0].Op != syntax.OpAnyChar:
		return unknown
	case re.Op == syntax.OpPlus:
		return nonEmpty
	}
	return anything
}
