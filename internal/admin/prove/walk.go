package prove

import (
	"encoding/binary"
	"maps"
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
	entries []*entry
	focus   []*internedPattern // if set, only refs that these can match
	ref     string             // if set, only this ref
	person  *Person            // if set, only this pusher
	// plainNames leaves ref-name and safe-names out.
	plainNames bool
	// skip passes over the cases to which just these entries apply.
	skip  func(applying []*entry) bool
	visit func(*refCase) error

	includers map[*internedPattern][]*entry
	repos     map[string][]class
	visited   map[string]bool
	real      map[coverageKey]bool
	assumed   []*refCase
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
	w.includers, w.repos, w.visited, w.real = map[*internedPattern][]*entry{}, map[string][]class{}, map[string]bool{}, map[coverageKey]bool{}
	if w.ref != "" {
		w.focus = []*internedPattern{w.intern(refmatch.Literal(w.ref))}
	}
	if len(w.focus) > 0 && len(w.focus) < 20 {
		w.entries = slices.DeleteFunc(slices.Clone(w.entries), func(e *entry) bool { return !e.mayOverlap(w.focus) })
	}
	refs, err := w.refPartitioner()
	if err != nil {
		return err
	}
	if err := refs.partition(automata.Refs, w.focus, w.visitRefs); err != nil {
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

func (w *walk) refPartitioner() (*partitioner, error) {
	x := w.newPartitioner()
	for _, folder := range []string{"refs/heads/", "refs/tags/"} {
		x.termUse(automata.Term{Folder: folder, Expr: ".*"}).marks = true
	}
	for _, e := range w.entries {
		for _, pat := range e.include {
			w.includers[pat] = append(w.includers[pat], e)
		}
		for _, pat := range slices.Concat(e.include, e.except) {
			if err := x.add(pat, func(pat *internedPattern) []*refmatch.Pattern { return w.usersFor(pat, w.entries) }); err != nil {
				return nil, err
			}
		}
		if e.protection != nil && !w.plainNames {
			for _, pattern := range e.protection.NamePatterns() {
				x.mark(pattern, e)
			}
		}
	}
	return x, nil
}

// usersFor lists the patterns for users in the entries that may overlap a pattern for refs or,
// given nil, in all of them.
func (w *walk) usersFor(pat *internedPattern, entries []*entry) []*refmatch.Pattern {
	if w.person != nil {
		return []*refmatch.Pattern{refmatch.Literal(w.person.Name)}
	}
	var people []*refmatch.Pattern
	for _, e := range entries {
		if pat != nil && !e.mayOverlap([]*internedPattern{pat}) {
			continue
		}
		people = append(people, e.who.Users...)
		// Under dev/$USER/** and $USER/**, the user dev is named by both.
		for _, outer := range slices.Concat(e.include, e.except) {
			if pat != nil && pat.segment && outer.segment && outer.skip == 0 && strings.HasPrefix(pat.prefix, outer.prefix) {
				if user, _, whole := strings.Cut(pat.prefix[len(outer.prefix):], "/"); whole {
					people = append(people, refmatch.Literal(user))
				}
			}
		}
	}
	return people
}

func (w *walk) visitRefs(ref class) error {
	if w.ref != "" {
		ref.name = w.ref // which may hold bytes that the automaton takes for one
	}
	var candidates []*entry
	for _, pat := range slices.Concat(ref.always, ref.sometimes) {
		candidates = append(candidates, w.includers[pat]...)
	}
	slices.SortFunc(candidates, func(a, b *entry) int { return a.id - b.id })
	if candidates = slices.Compact(candidates); w.skip != nil && w.skip(candidates) {
		return w.solver.Spend(len(candidates))
	}
	repos, err := w.repoClasses(candidates)
	if err != nil {
		return err
	}
	for _, repo := range repos {
		if err := w.visitLocation(candidates, ref, repo); err != nil {
			return err
		}
	}
	return nil
}

func (w *walk) repoClasses(candidates []*entry) (classes []class, err error) {
	if !slices.ContainsFunc(candidates, func(e *entry) bool { return len(e.repos) > 0 }) {
		return []class{{}}, nil
	}
	x, key := w.newPartitioner(), string(idsOf(candidates))
	if known, ok := w.repos[key]; ok {
		return known, nil
	}
	for _, e := range candidates {
		for _, pat := range e.repos {
			if err := x.add(pat, func(*internedPattern) []*refmatch.Pattern { return w.usersFor(nil, candidates) }); err != nil {
				return nil, err
			}
		}
	}
	var focus []*internedPattern
	if w.repo != "" {
		focus = []*internedPattern{w.intern(refmatch.Literal(w.repo))}
	}
	err = x.partition(automata.Paths, focus, func(c class) error { classes = append(classes, c); return nil })
	if err != nil {
		return nil, err
	}
	w.repos[key] = classes
	return classes, nil
}

// visitLocation visits a case for each user that matches as $USER, and one for all others.
func (w *walk) visitLocation(candidates []*entry, ref, repo class) error {
	owned := map[string][]*internedPattern{}
	for _, c := range []class{ref, repo} {
		if err := w.owners(c, owned); err != nil {
			return err
		}
	}
	loc := location{candidates, ref, repo}
	if w.person != nil {
		return w.visitCase(loc, owned[w.person.Name], &refCase{}, nil)
	}
	owners := slices.Sorted(maps.Keys(owned))
	if err := w.visitCase(loc, nil, &refCase{}, owners); err != nil {
		return err
	}
	for _, owner := range owners {
		if err := w.visitCase(loc, owned[owner], &refCase{owner: owner}, nil); err != nil {
			return err
		}
	}
	return w.assume(loc)
}

// assume handles $USER in repos, as part of a segment, or at two depths. One example does not
// stand for its whole class there, so every subset of those patterns is assumed to match some
// name.
func (w *walk) assume(loc location) error {
	open := slices.Concat(loc.ref.sometimes, loc.repo.sometimes)
	isLoose := func(one *internedPattern) bool {
		return !one.segment || one.skip > 0 && slices.ContainsFunc(open, func(other *internedPattern) bool { return other.depth() != one.depth() })
	}
	switch {
	case w.ref != "" && (w.repo != "" || len(loc.repo.sometimes) == 0): // there is no other name
		return nil
	case !slices.ContainsFunc(open, isLoose) && len(loc.repo.sometimes) == 0:
		return nil
	case len(open) > 16:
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

func idsOf(entries []*entry) []byte {
	var ids []byte
	for _, e := range entries {
		ids = binary.AppendUvarint(ids, uint64(e.id))
	}
	return ids
}
