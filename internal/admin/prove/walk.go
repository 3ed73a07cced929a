package prove

import (
	"encoding/binary"
	"fmt"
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

// findUsers lists the users that a pattern with $USER has to tell apart.
func (w *walk) findUsers() {
	var refs, repos []*internedPattern
	for _, e := range w.entries {
		refs, repos = append(append(refs, e.include...), e.except...), append(repos, e.repos...)
	}
	isPersonal := func(pat *internedPattern) bool { return pat.personal }
	inRepos := slices.ContainsFunc(repos, isPersonal)
	if w.personal = inRepos || slices.ContainsFunc(refs, isPersonal); !w.personal || w.person != nil {
		return
	}
	personal := slices.DeleteFunc(slices.Clone(refs), func(pat *internedPattern) bool { return !pat.personal })
	personal = slices.Collect(maps.Keys(setOf(personal)))
	listed, seen := new(big.Int), map[string]bool{}
	for _, e := range w.entries {
		if !inRepos && !e.mayOverlap(personal) {
			continue
		}
		listed.Or(listed, e.who.listed)
		for _, pattern := range e.who.open {
			if key := pattern.String(); !seen[key] {
				seen[key], w.users = true, append(w.users, pattern)
			}
		}
	}
	w.spelled = setOf(w.roster.list(listed))
	if inRepos {
		spelledUsers(repos, w.spelled)
	} else { // under dev/$USER/** and $USER/**, the user dev is named by both
		refs = personal
	}
	spelledUsers(refs, w.spelled)
	for _, name := range slices.Sorted(maps.Keys(w.spelled)) {
		w.users = append(w.users, refmatch.Literal(name))
	}
}

func setOf[T comparable](items []T) map[T]bool {
	set := map[T]bool{}
	for _, item := range items {
		set[item] = true
	}
	return set
}

func (w *walk) usersFor() []*refmatch.Pattern {
	if w.person != nil {
		return []*refmatch.Pattern{refmatch.Literal(w.person.Name)}
	}
	return w.users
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

// refClasses sorts the refs of a repository. Most repositories have the same patterns as others.
func (w *walk) refClasses(entries []*entry, repoOwners []string) (classes []class, err error) {
	var patterns []*internedPattern
	var guards []*entry
	for _, e := range entries {
		patterns = append(append(patterns, e.include...), e.except...)
		if e.protection != nil && !w.plainNames && len(e.protection.NamePatterns()) > 0 {
			guards = append(guards, e)
		}
	}
	others := slices.DeleteFunc(slices.Clone(repoOwners), func(name string) bool { return w.spelled[name] })
	key := fmt.Sprint(idsOfPatterns(patterns), idsOf(guards), others)
	if known, ok := w.refs[key]; ok {
		return known, nil
	}
	x, users := w.newPartitioner(), slices.Clip(w.usersFor())
	for _, name := range others {
		users = append(users, refmatch.Literal(name))
	}
	for _, folder := range []string{"refs/heads/", "refs/tags/"} {
		x.termUse(automata.Term{Folder: folder, Expr: ".*"}).marks = w.intern(refmatch.Literal(folder)).id
	}
	for _, e := range guards {
		for _, pattern := range e.protection.NamePatterns() {
			x.mark(pattern, e)
		}
	}
	for _, pat := range patterns {
		if err := x.add(pat, users); err != nil {
			return nil, err
		}
	}
	if err := x.partition(automata.Refs, w.focus, func(c class) error { classes = append(classes, c); return nil }); err != nil {
		return nil, err
	}
	if w.ref != "" && len(classes) > 0 {
		classes[0].name = w.ref // which may hold bytes that the automaton takes for one
	}
	w.refs[key] = w.joinOwners(classes)
	return w.refs[key], nil
}

// joinOwners makes one class of dev/ann/x, dev/bob/x and so on, for all listed users.
func (w *walk) joinOwners(classes []class) (joined []class) {
	index := map[string]int{}
	for _, c := range classes {
		owner := c.owner()
		number, listed := w.roster.numbers[owner]
		if !listed || !w.spelled[owner] {
			joined = append(joined, c)
			continue
		}
		key := c.key()
		if _, ok := index[key]; !ok {
			c.owners, c.names = new(big.Int), map[string]string{}
			index[key], joined = len(joined), append(joined, c)
		}
		all := &joined[index[key]]
		all.owners.SetBit(all.owners, number, 1)
		all.names[owner] = c.name
	}
	return joined
}

// owner returns the segment that is $USER for all patterns of the class, or "".
func (c *class) owner() string {
	if len(c.sometimes) == 0 || slices.ContainsFunc(c.sometimes, func(pat *internedPattern) bool { return !pat.segment || pat.depth() != c.sometimes[0].depth() }) {
		return ""
	}
	return strings.Split(c.name, "/")[c.sometimes[0].depth()]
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
