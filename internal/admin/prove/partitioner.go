package prove

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"git-update-hook/internal/automata"
	"git-update-hook/refmatch"
)

// A partitioner sorts refs, or repositories, into classes. An automaton cannot express $USER, so
// dev/$USER/** enters it several times: with no user, with any user, and with each user that a
// rule for those refs names, as dev/ann/**.
type partitioner struct {
	*Analyzer
	terms []automata.Term
	uses  []termUse
	index map[automata.Term]int
	added map[*internedPattern]bool
}

// A termUse lists the patterns that match when a term does.
type termUse struct {
	always, sometimes []*internedPattern
	marks             int         // if set, a pattern's id: it tells names apart for something other than a selector
	onLimit           *limitError // what to report if this term uses up the work
}

// A class is names that match the same patterns.
type class struct {
	name      string
	always    []*internedPattern // match for every pusher
	sometimes []*internedPattern // match for some
	marks     []int              // the patterns that match and that no selector has, such as those of ref-name
	// owners is set if the class joins several that differ only in the listed user who matches as
	// $USER. names has the example of each.
	owners *big.Int
	names  map[string]string
}

func (c *class) key() string {
	return fmt.Sprint(idsOfPatterns(c.always), idsOfPatterns(c.sometimes), c.marks)
}

func (a *Analyzer) newPartitioner() *partitioner {
	return &partitioner{Analyzer: a, index: map[automata.Term]int{}, added: map[*internedPattern]bool{}}
}

func (x *partitioner) termUse(term automata.Term) *termUse {
	i, ok := x.index[term]
	if !ok {
		i, x.index[term] = len(x.terms), len(x.terms)
		x.terms, x.uses = append(x.terms, term), append(x.uses, termUse{})
	}
	return &x.uses[i]
}

// add takes a pattern, and the users to put in for its $USER.
func (x *partitioner) add(pat *internedPattern, users []*refmatch.Pattern) error {
	if x.added[pat] {
		return nil
	}
	x.added[pat] = true
	always := x.termUse(x.term(pat.Pattern, noUser))
	always.always = append(always.always, pat)
	if !pat.personal {
		return nil
	}
	sometimes := x.termUse(x.term(pat.Pattern, anyUser))
	sometimes.sometimes = append(sometimes.sometimes, pat)
	if pat.segment {
		for _, user := range users {
			term := x.term(user, noUser)
			if pat.skip == 0 {
				term.Folder = pat.prefix + term.Folder
			} else { // a pattern for people is a name or an expression, never both
				term = automata.Term{Folder: pat.prefix, Skip: pat.skip, Expr: regexp.QuoteMeta(term.Folder) + term.Expr}
			}
			term.Segment = true
			x.termUse(term)
		}
		return x.solver.Spend(20 * len(users))
	}
	samples, err := x.sample(automata.Users, users)
	if err != nil {
		return err
	}
	for _, user := range samples {
		x.termUse(x.term(pat.Pattern, literalExpr(user.name)))
	}
	return nil
}

func (x *partitioner) mark(pattern *refmatch.Pattern, of *entry) {
	r := x.termUse(x.term(pattern, noUser))
	r.marks, r.onLimit = x.intern(pattern).id, &limitError{x.intern(pattern), of}
}

// partition visits the classes of the names that one of the focus patterns can match, or of all.
func (x *partitioner) partition(domain *automata.Domain, focus []*internedPattern, visit func(class) error) error {
	for _, pat := range focus {
		term := x.term(pat.Pattern, anyUser)
		x.termUse(term)
		x.terms[x.index[term]].Focus = true
	}
	seen := map[string]bool{}
	err := x.solver.Partition(domain, x.terms, func(found automata.Class) error {
		c := class{name: found.Example}
		for _, i := range found.Terms {
			r := &x.uses[i]
			c.always, c.sometimes = append(c.always, r.always...), append(c.sometimes, r.sometimes...)
			if r.marks != 0 {
				c.marks = append(c.marks, r.marks)
			}
		}
		slices.Sort(c.marks)
		c.sometimes = slices.DeleteFunc(c.sometimes, func(pat *internedPattern) bool { return slices.Contains(c.always, pat) })
		if len(c.sometimes) == 0 { // the terms for users also tell dev/ann from dev/bob, which no pattern does
			if seen[c.key()] {
				return nil
			}
			seen[c.key()] = true
		}
		return visit(c)
	})
	if limit, ok := errors.AsType[*automata.LimitError](err); ok && limit.Term < len(x.uses) {
		if r := x.uses[limit.Term]; len(r.always)+len(r.sometimes) > 0 {
			return &limitError{pattern: slices.Concat(r.always, r.sometimes)[0]}
		} else if r.onLimit != nil {
			return r.onLimit
		}
		return automata.ErrLimit
	}
	return err
}

// owners finds each user for whom a pattern with $USER matches the example of a class, and adds
// the pattern to owned[user]. For dev/ann/x and dev/$USER/**, that is ann.
func (a *Analyzer) owners(c class, owned map[string][]*internedPattern) error {
	for _, pat := range c.sometimes {
		if pat.segment {
			user := strings.Split(c.name[len(pat.prefix):], "/")[pat.skip]
			owned[user] = append(owned[user], pat)
			continue
		}
		for segment := range strings.SplitSeq(c.name[min(len(pat.prefix), len(c.name)):], "/") {
			runes := []rune(segment)
			if err := a.solver.Spend(100 * len(runes) * len(runes)); err != nil {
				return err
			}
			for from := range runes {
				for to := from + 1; to <= len(runes); to++ {
					user := string(runes[from:to])
					if !slices.Contains(owned[user], pat) && pat.Match(c.name, refmatch.Vars{User: user, Default: a.defaultBranch}) {
						owned[user] = append(owned[user], pat)
					}
				}
			}
		}
	}
	return nil
}
