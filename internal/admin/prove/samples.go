package prove

import (
	"errors"
	"math/big"
	"slices"
	"strings"

	"git-update-hook/internal/automata"
	"git-update-hook/refmatch"
)

// A sample is a name of a user or of a Unix group that stands for all that
// match the same patterns.
type sample struct {
	name    string
	matches []string // the patterns that are not plain names, as written
	plain   bool     // it stands for this very name
	listed  bool     // a list of people holds it
	alike   *big.Int // if set, the listed users that it stands for
}

// unnamedUser is the preferred sample for the names that no pattern matches.
const unnamedUser = "someone"

// sample returns each plain name among the patterns, and one name for each
// class of the rest.
func (a *Analyzer) sample(domain *automata.Domain, patterns []*refmatch.Pattern) ([]sample, error) {
	var samples []sample
	var open []*refmatch.Pattern
	taken := map[string]bool{"": true}
	for _, pattern := range patterns {
		switch name, complete := pattern.Prefix(); {
		case complete && !taken[name] && (domain != automata.Users || !strings.Contains(name, "/")):
			taken[name], samples = true, append(samples, sample{name: name, plain: true, listed: true})
		case !complete:
			open = append(open, pattern)
		}
	}
	if err := a.solver.Spend(5 * len(patterns)); err != nil {
		return nil, err
	}
	classes, err := a.sampleOthers(domain, open, func(name string) bool { return taken[name] })
	return append(classes, samples...), err
}

// sampleOthers returns a name that is not taken for each class of patterns that are not plain names.
func (a *Analyzer) sampleOthers(domain *automata.Domain, patterns []*refmatch.Pattern, taken func(string) bool) ([]sample, error) {
	var open []*refmatch.Pattern
	known := map[automata.Term]bool{{Expr: ".*"}: true} // ".*" separates no names
	for _, pattern := range patterns {
		if term := a.term(pattern, noUser); !known[term] {
			known[term], open = true, append(open, pattern)
		}
	}
	// Few plain names ever get in the way, so they join the automaton only then.
	for inTheWay := []string{}; ; {
		classes, err := a.sampleClasses(domain, open, inTheWay)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(classes, func(s sample) bool { return taken(s.name) })
		if i < 0 {
			return slices.Clone(classes), nil
		}
		inTheWay = append(inTheWay, classes[i].name)
	}
}

// sampleClasses returns a name for each class, other than the given names. The class that matches
// no pattern comes first.
func (a *Analyzer) sampleClasses(domain *automata.Domain, patterns []*refmatch.Pattern, but []string) ([]sample, error) {
	var terms []automata.Term
	key := "groups"
	if domain == automata.Users {
		key = "users"
	}
	for _, pattern := range patterns {
		terms = append(terms, a.term(pattern, noUser))
	}
	for _, name := range but {
		terms = append(terms, automata.Term{Folder: name})
	}
	for _, term := range terms {
		key += "\x00" + term.Folder + "\x00" + term.Expr
	}
	if known, ok := a.samples[key]; ok {
		return known, nil
	}
	var samples []sample
	err := a.solver.Partition(domain, terms, func(c automata.Class) error {
		s := sample{name: c.Example}
		for _, i := range c.Terms {
			if i >= len(patterns) {
				return nil
			}
			s.matches = append(s.matches, patterns[i].String())
		}
		if len(s.matches) > 0 {
			samples = append(samples, s)
			return nil
		}
		if !slices.Contains(but, unnamedUser) && !refmatch.MatchAny(patterns, unnamedUser, refmatch.Vars{}) {
			s.name = unnamedUser
		}
		samples = slices.Insert(samples, 0, s)
		return nil
	})
	if errors.Is(err, automata.ErrLimit) {
		return nil, automata.ErrLimit // its term is not one of the caller's
	}
	if err != nil {
		return nil, err
	}
	a.samples[key] = samples
	return samples, nil
}
