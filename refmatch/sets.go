package refmatch

import (
	"errors"
	"slices"

	"git-update-hook/internal/automata"
)

// ErrNotProven says that a question about patterns took more than a few seconds' work.
var ErrNotProven = automata.ErrLimit

// Empty reports whether no valid ref name matches p. If one does, example is
// among the shortest.
func Empty(p *Pattern, vars Vars) (empty bool, example string, err error) {
	example, err = firstName(vars, func([]int) bool { return true }, p)
	if err != nil {
		return false, "", err
	}
	return example == "", example, nil
}

// Overlap reports whether a valid ref name matches both patterns, and gives one of the shortest.
func Overlap(a, b *Pattern, vars Vars) (overlap bool, example string, err error) {
	example, err = firstName(vars, func(matched []int) bool { return len(matched) == 2 }, a, b)
	return example != "", example, err
}

// Contains reports whether outer matches every valid ref name that inner
// matches. If not, example is among the shortest that only inner matches.
func Contains(outer, inner *Pattern, vars Vars) (contains bool, example string, err error) {
	example, err = firstName(vars, func(matched []int) bool { return !slices.Contains(matched, 1) }, inner, outer)
	if err != nil {
		return false, "", err
	}
	return example == "", example, nil
}

var errFound = errors.New("found")

// firstName searches the names that match the first pattern.
func firstName(vars Vars, wanted func(matched []int) bool, patterns ...*Pattern) (name string, err error) {
	terms := make([]automata.Term, len(patterns))
	for i, p := range patterns {
		terms[i].Folder, terms[i].Expr = p.Expr(quote(vars.User), quote(vars.Default))
	}
	terms[0].Focus = true
	err = automata.NewSolver(automata.DefaultWork).Partition(automata.Refs, terms, func(class automata.Class) error {
		if wanted(class.Terms) {
			name = class.Example
			return errFound
		}
		return nil
	})
	if name != "" {
		return name, nil
	}
	return "", err
}
