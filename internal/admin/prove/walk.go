package prove

import (
	"encoding/binary"
	"maps"
	"math/big"
	"slices"
	"strings"

	"git-update-hook/internal/automata"
	"git-update-hook/refmatch"
)

// A Person is one user, with these Unix groups and no others.
type Person struct {
	Name       string
	UnixGroups []string
}

// A walk visits every case of one policy, or of two side by side.
type walk struct {
	*Analyzer
	entries   []*entry
	focus     []*internedPattern // if set, only refs that these can match
	repoFocus []*internedPattern // the same for repositories
	ref       string             // if set, only this ref
	person    *Person            // if set, only this pusher
	// plainNames leaves ref-name and safe-names out.
	plainNames bool
	// skip passes over the cases to which just these entries apply.
	skip  func(applying []*entry) bool
	visit func(*refCase) error

	refs     map[string][]class  // by the patterns that made them
	users    []*refmatch.Pattern // to put in for $USER
	spelled  map[string]bool     // the plain names among users
	personal bool                // some pattern has $USER
	visited  map[string]bool
	real     map[coverageKey]bool
	assumed  []*refCase
}

// A coverageKey identifies users that no rule lists by name, in cases with one signature. An
// assumed case matters only for keys that no real case has.
type coverageKey struct {
	signature, matches string
	ruleMatches
}

// coverageKeys lists those of a user class.
func (rc *refCase) coverageKeys(c *userClass) (coverageKeys []coverageKey) {
	for _, k := range c.pushers {
		if !k.user.listed {
			coverageKeys = append(coverageKeys, coverageKey{rc.signature, strings.Join(k.user.matches, "\x00"), c.ruleMatches})
		}
	}
	return coverageKeys
}

// run visits the real cases, and then the assumed ones for the users that no real case has
// covered.
func (w *walk) run() error {
	w.refs, w.visited, w.real = map[string][]class{}, map[string]bool{}, map[coverageKey]bool{}
	if w.ref != "" {
		w.focus = []*internedPattern{w.intern(refmatch.Literal(w.ref))}
	}
	if w.repo != "" {
		w.repoFocus = []*internedPattern{w.intern(refmatch.Literal(w.repo))}
	}
	const most = 20 // a longer focus costs more than it saves
	if len(w.repoFocus) >= most {
		w.repoFocus = nil
	}
	w.entries = slices.DeleteFunc(slices.Clone(w.entries), func(e *entry) bool {
		return len(w.focus) < most && !e.mayOverlap(w.focus) || !mayOverlap(e.repos, w.repoFocus)
	})
	w.findUsers()
	if err := w.eachRepo(w.visitRepo); err != nil {
		return err
	}
	for _, rc := range w.assumed {
		rc.userClasses = slices.DeleteFunc(rc.userClasses, func(c *userClass) bool {
			return !slices.ContainsFunc(rc.coverageKeys(c), func(m coverageKey) bool { return !w.real[m] })
		})
		if len(rc.userClasses) == 0 {
			continue
		}
		if err := w.visit(rc); err != nil {
			return err
		}
	}
	return nil
}

// visitRepo visits a server's repository itself, and then the refs.
func (w *walk) visitRepo(repo class, entries []*entry) error {
	if err := w.solver.Spend(len(entries)); err != nil || w.skip != nil && w.skip(entries) {
		return err
	}
	owned := map[string][]*internedPattern{}
	if err := w.owners(repo, owned); err != nil {
		return err
	}
	owners := slices.Sorted(maps.Keys(owned))
	var rights []*entry
	includers := map[*internedPattern][]*entry{}
	for _, e := range entries {
		if e.ofRepository() {
			rights = append(rights, e)
		}
		for _, pat := range e.include {
			includers[pat] = append(includers[pat], e)
		}
	}
	if len(rights) > 0 && len(w.focus) == 0 {
		if err := w.visitLocation(location{rights, class{}, repo}, nil); err != nil {
			return err
		}
	}
	refs, err := w.refClasses(entries, owners)
	if err != nil {
		return err
	}
	for _, ref := range refs {
		loc := location{entriesFor(ref, includers, slices.Clone(rights)), ref, repo}
		if len(loc.candidates) == len(rights) && w.ref == "" || w.skip != nil && w.skip(loc.candidates) {
			continue
		}
		if !w.onServer() && !slices.ContainsFunc(loc.candidates, func(e *entry) bool { return len(e.repos) > 0 }) {
			loc.repo = class{}
		}
		if err := w.visitOwners(loc, owners); err != nil {
			return err
		}
	}
	return w.solver.Spend(len(refs) * (1 + len(rights)))
}

// visitOwners takes a joined class apart, as far as the entries and the repository tell its owners apart.
func (w *walk) visitOwners(loc location, repoOwners []string) error {
	if loc.ref.owners == nil {
		return w.visitLocation(loc, nil)
	}
	lists := make([]*people, len(loc.candidates))
	for i, e := range loc.candidates {
		lists[i] = &e.who
	}
	lists = append(lists, &people{listed: w.roster.without(loc.ref.owners, repoOwners)})
	for _, owners := range w.roster.split(loc.ref.owners, lists) {
		// With one example alone, its owner would never be seen on the refs of the others.
		first := w.roster.first(owners)
		rest := w.roster.without(owners, []string{first})
		loc.ref.name = loc.ref.names[first]
		if err := w.visitLocation(loc, owners); err != nil {
			return err
		}
		if rest.Sign() != 0 {
			loc.ref.name = loc.ref.names[w.roster.first(rest)]
			if err := w.visitLocation(loc, rest); err != nil {
				return err
			}
		}
	}
	return nil
}

// visitLocation visits a case for each user that matches as $USER, and one for all others.
func (w *walk) visitLocation(loc location, refOwners *big.Int) error {
	owned := map[string][]*internedPattern{}
	for _, c := range []class{loc.ref, loc.repo} {
		if err := w.owners(c, owned); err != nil {
			return err
		}
	}
	if w.person != nil {
		return w.visitCase(loc, owned[w.person.Name], &refCase{}, nil)
	}
	owners := slices.Sorted(maps.Keys(owned))
	if err := w.visitCase(loc, nil, &refCase{}, owners); err != nil {
		return err
	}
	for _, owner := range owners {
		rc := &refCase{owner: owner}
		if refOwners != nil && w.roster.has(refOwners, owner) && !slices.ContainsFunc(owned[owner], func(pat *internedPattern) bool { return slices.Contains(loc.repo.sometimes, pat) }) {
			rc.owners = refOwners
		}
		if err := w.visitCase(loc, owned[owner], rc, nil); err != nil {
			return err
		}
	}
	return w.assume(loc)
}

// assume handles $USER as part of a segment, at two depths, or in both a ref and its repository. One
// example does not stand for its whole class there, so every subset of those patterns is assumed to
// match some name.
func (w *walk) assume(loc location) error {
	open := slices.Concat(loc.ref.sometimes, loc.repo.sometimes)
	inRef, inRepo := w.ref == "" && len(loc.ref.sometimes) > 0, w.repo == "" && len(loc.repo.sometimes) > 0
	switch {
	case inRef && isLoose(loc.ref.sometimes), inRepo && isLoose(loc.repo.sometimes):
	case !inRepo || len(loc.ref.sometimes) == 0:
		return nil
	case w.spelled[loc.repo.owner()] || w.spelled[loc.ref.owner()]: // which has a class of its own on both sides
		return nil
	}
	if len(open) > 16 {
		return automata.ErrLimit
	}
	for subset := range 1 << len(open) {
		var matched []*internedPattern
		for i, pattern := range open {
			if subset>>i&1 == 1 {
				matched = append(matched, pattern)
			}
		}
		if err := w.visitCase(loc, matched, &refCase{assumed: true}, nil); err != nil {
			return err
		}
	}
	return nil
}

func isLoose(open []*internedPattern) bool {
	return slices.ContainsFunc(open, func(one *internedPattern) bool {
		return !one.segment || one.skip > 0 && slices.ContainsFunc(open, func(other *internedPattern) bool { return other.depth() != one.depth() })
	})
}

func idsOf(entries []*entry) []byte {
	var ids []byte
	for _, e := range entries {
		ids = binary.AppendUvarint(ids, uint64(e.id))
	}
	return ids
}
