package prove

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"git-update-hook/internal/automata"
	"git-update-hook/refmatch"
)

// An axis sorts refs, or repositories, into classes.
//
// A pattern with $USER is no regular language, so it enters the automaton
// several times: for nobody, for anybody, and for each kind of user that a
// nearby rule names. The names of one class then fare alike for all of those.
type axis struct {
	*Analyzer
	terms []automata.Term
	roles []role
	index map[automata.Term]int
	added map[*atom]bool
}

// A role is what it means that a term matches.
type role struct {
	sure, maybe []*atom
	marks       bool // it tells names apart for something other than a selector
	blame       *limitError
}

// A class is names that match the same patterns.
type class struct {
	name  string
	sure  []*atom // match for every pusher
	maybe []*atom // match for some
	marks []int
}

func (a *Analyzer) newAxis() *axis {
	return &axis{Analyzer: a, index: map[automata.Term]int{}, added: map[*atom]bool{}}
}

func (x *axis) role(term automata.Term) *role {
	i, ok := x.index[term]
	if !ok {
		i, x.index[term] = len(x.terms), len(x.terms)
		x.terms, x.roles = append(x.terms, term), append(x.roles, role{})
	}
	return &x.roles[i]
}

// add takes a pattern, and a way to list the patterns for people that matter beside it.
func (x *axis) add(at *atom, people func(*atom) []*refmatch.Pattern) error {
	if x.added[at] {
		return nil
	}
	x.added[at] = true
	sure := x.role(x.term(at.Pattern, noUser))
	if sure.sure = append(sure.sure, at); !at.personal {
		return nil
	}
	maybe := x.role(x.term(at.Pattern, anyUser))
	maybe.maybe = append(maybe.maybe, at)
	users := people(at)
	if at.segment {
		for _, user := range users {
			term := x.term(user, noUser)
			if at.skip == 0 {
				term.Folder = at.prefix + term.Folder
			} else { // a pattern for people is a name or an expression, never both
				term = automata.Term{Folder: at.prefix, Skip: at.skip, Expr: regexp.QuoteMeta(term.Folder) + term.Expr}
			}
			term.Segment = true
			x.role(term)
		}
		return x.solver.Spend(20 * len(users))
	}
	samples, err := x.sample(automata.Users, users, nil)
	for _, user := range samples {
		x.role(x.term(at.Pattern, literalExpr(user.name)))
	}
	return err
}

func (x *axis) mark(pattern *refmatch.Pattern, of *entry) {
	r := x.role(x.term(pattern, noUser))
	r.marks, r.blame = true, &limitError{x.atomOf(pattern), of}
}

// partition visits the classes of the names that one of the focus patterns can match, or of all.
func (x *axis) partition(domain *automata.Domain, focus []*atom, visit func(class) error) error {
	for _, at := range focus {
		term := x.term(at.Pattern, anyUser)
		x.role(term)
		x.terms[x.index[term]].Focus = true
	}
	err := x.solver.Partition(domain, x.terms, func(found automata.Class) error {
		c := class{name: found.Example}
		for _, i := range found.Terms {
			r := &x.roles[i]
			if c.sure, c.maybe = append(c.sure, r.sure...), append(c.maybe, r.maybe...); r.marks {
				c.marks = append(c.marks, i)
			}
		}
		c.maybe = slices.DeleteFunc(c.maybe, func(at *atom) bool { return slices.Contains(c.sure, at) })
		return visit(c)
	})
	if limit, ok := errors.AsType[*automata.LimitError](err); ok && limit.Term < len(x.roles) {
		if r := x.roles[limit.Term]; len(r.sure)+len(r.maybe) > 0 {
			return &limitError{atom: slices.Concat(r.sure, r.maybe)[0]}
		} else if r.blame != nil {
			return r.blame
		}
		return automata.ErrLimit
	}
	return err
}

// owners adds, for each user that some of the class's patterns match its name for, those patterns.
func (a *Analyzer) owners(c class, owned map[string][]*atom) error {
	for _, at := range c.maybe {
		if at.segment {
			user := strings.Split(c.name[len(at.prefix):], "/")[at.skip]
			owned[user] = append(owned[user], at)
			continue
		}
		for segment := range strings.SplitSeq(c.name[min(len(at.prefix), len(c.name)):], "/") {
			runes := []rune(segment)
			if err := a.solver.Spend(100 * len(runes) * len(runes)); err != nil {
				return err
			}
			for from := range runes {
				for to := from + 1; to <= len(runes); to++ {
					user := string(runes[from:to])
					if !slices.Contains(owned[user], at) && at.Match(c.name, refmatch.Vars{User: user, Default: a.defaultBranch}) {
						owned[user] = append(owned[user], at)
					}
				}
			}
		}
	}
	return nil
}
