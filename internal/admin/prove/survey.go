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

// A survey walks through all that can happen under one policy, or two side by side.
type survey struct {
	*Analyzer
	entries []*entry
	focus   []*atom // if set, only refs that these can match
	ref     string  // if set, only this ref
	person  *Person // if set, only this pusher
	// plainNames leaves ref-name and safe-names out.
	plainNames bool
	// skip passes over the scenes with these live entries.
	skip  func(live []*entry) bool
	visit func(*scene) error

	includers map[*atom][]*entry
	repos     map[string][]class
	staged    map[string]bool
	real      map[meeting]bool
	assumed   []*scene
}

// A meeting is a kind of person that no rule spells out, in a kind of scene.
type meeting struct {
	setting, matches string
	standing
}

// meetings lists those of a crowd.
func (sc *scene) meetings(c *crowd) (meetings []meeting) {
	for _, k := range c.kinds {
		if !k.user.listed {
			meetings = append(meetings, meeting{sc.setting, strings.Join(k.user.matches, "\x00"), c.standing})
		}
	}
	return meetings
}

// run visits the real scenes, and then the assumed ones for those people that no real scene has shown.
func (s *survey) run() error {
	s.includers, s.repos, s.staged, s.real = map[*atom][]*entry{}, map[string][]class{}, map[string]bool{}, map[meeting]bool{}
	if s.ref != "" {
		s.focus = []*atom{s.atomOf(refmatch.Literal(s.ref))}
	}
	if len(s.focus) > 0 && len(s.focus) < 20 {
		s.entries = slices.DeleteFunc(slices.Clone(s.entries), func(e *entry) bool { return !e.mayMeet(s.focus) })
	}
	refs, err := s.refAxis()
	if err == nil {
		err = refs.partition(automata.Refs, s.focus, s.visitRefs)
	}
	for i := 0; err == nil && i < len(s.assumed); i++ {
		sc := s.assumed[i]
		sc.crowds = slices.DeleteFunc(sc.crowds, func(c *crowd) bool {
			return !slices.ContainsFunc(sc.meetings(c), func(m meeting) bool { return !s.real[m] })
		})
		if len(sc.crowds) > 0 {
			err = s.visit(sc)
		}
	}
	return err
}

func (s *survey) refAxis() (*axis, error) {
	x := s.newAxis()
	for _, folder := range []string{"refs/heads/", "refs/tags/"} {
		x.role(automata.Term{Folder: folder, Expr: ".*"}).marks = true
	}
	for _, e := range s.entries {
		for _, at := range e.include {
			s.includers[at] = append(s.includers[at], e)
		}
		for _, at := range slices.Concat(e.include, e.except) {
			if err := x.add(at, func(at *atom) []*refmatch.Pattern { return s.peopleNear(at, s.entries) }); err != nil {
				return nil, err
			}
		}
		if e.protection != nil && !s.plainNames {
			for _, pattern := range e.protection.NamePatterns() {
				x.mark(pattern, e)
			}
		}
	}
	return x, nil
}

// peopleNear lists the patterns for users in the entries that can meet a
// pattern for refs or, given nil, in all of them.
func (s *survey) peopleNear(at *atom, entries []*entry) []*refmatch.Pattern {
	if s.person != nil {
		return []*refmatch.Pattern{refmatch.Literal(s.person.Name)}
	}
	var people []*refmatch.Pattern
	for _, e := range entries {
		if at != nil && !e.mayMeet([]*atom{at}) {
			continue
		}
		people = append(people, e.who.Users...)
		// Under dev/$USER/** and $USER/**, the user dev is named by both.
		for _, outer := range slices.Concat(e.include, e.except) {
			if at != nil && at.segment && outer.segment && outer.skip == 0 && strings.HasPrefix(at.prefix, outer.prefix) {
				if user, _, whole := strings.Cut(at.prefix[len(outer.prefix):], "/"); whole {
					people = append(people, refmatch.Literal(user))
				}
			}
		}
	}
	return people
}

func (s *survey) visitRefs(ref class) error {
	if s.ref != "" {
		ref.name = s.ref // which may hold bytes that the automaton takes for one
	}
	var near []*entry
	for _, at := range slices.Concat(ref.sure, ref.maybe) {
		near = append(near, s.includers[at]...)
	}
	slices.SortFunc(near, func(a, b *entry) int { return a.id - b.id })
	if near = slices.Compact(near); s.skip != nil && s.skip(near) {
		return s.solver.Spend(len(near))
	}
	repos, err := s.repoClasses(near)
	for i := 0; err == nil && i < len(repos); i++ {
		err = s.visitPlace(near, ref, repos[i])
	}
	return err
}

func (s *survey) repoClasses(near []*entry) (classes []class, err error) {
	if !slices.ContainsFunc(near, func(e *entry) bool { return len(e.repos) > 0 }) {
		return []class{{}}, nil
	}
	x, key := s.newAxis(), string(idsOf(near))
	if known, ok := s.repos[key]; ok {
		return known, nil
	}
	for _, e := range near {
		for _, at := range e.repos {
			if err := x.add(at, func(*atom) []*refmatch.Pattern { return s.peopleNear(nil, near) }); err != nil {
				return nil, err
			}
		}
	}
	var focus []*atom
	if s.repo != "" {
		focus = []*atom{s.atomOf(refmatch.Literal(s.repo))}
	}
	err = x.partition(automata.Paths, focus, func(c class) error { classes = append(classes, c); return nil })
	s.repos[key] = classes
	return classes, err
}

// visitPlace stages a scene for each user that $USER singles out, and one for all others.
func (s *survey) visitPlace(near []*entry, ref, repo class) error {
	owned := map[string][]*atom{}
	for _, c := range []class{ref, repo} {
		if err := s.owners(c, owned); err != nil {
			return err
		}
	}
	at := place{near, ref, repo}
	if s.person != nil {
		return s.stage(at, owned[s.person.Name], &scene{}, nil)
	}
	owners := slices.Sorted(maps.Keys(owned))
	err := s.stage(at, nil, &scene{}, owners)
	for i := 0; err == nil && i < len(owners); i++ {
		err = s.stage(at, owned[owners[i]], &scene{owner: owners[i]}, nil)
	}
	if err != nil {
		return err
	}
	return s.assume(at)
}

// assume covers $USER in repos, outside a segment of its own, or at two depths. Another name of the class
// could then match any of those patterns, for a user that no rule spells out.
func (s *survey) assume(at place) (err error) {
	open := slices.Concat(at.ref.maybe, at.repo.maybe)
	isLoose := func(one *atom) bool {
		return !one.segment || one.skip > 0 && slices.ContainsFunc(open, func(other *atom) bool { return other.depth() != one.depth() })
	}
	switch {
	case s.ref != "" && (s.repo != "" || len(at.repo.maybe) == 0): // there is no other name
		return nil
	case !slices.ContainsFunc(open, isLoose) && len(at.repo.maybe) == 0:
		return nil
	case len(open) > 16:
		return automata.ErrLimit
	}
	for subset := 0; err == nil && subset < 1<<len(open); subset++ {
		var matched []*atom
		for i, pattern := range open {
			if subset>>i&1 == 1 {
				matched = append(matched, pattern)
			}
		}
		err = s.stage(at, matched, &scene{assumed: true}, nil)
	}
	return err
}

func idsOf(entries []*entry) []byte {
	var ids []byte
	for _, e := range entries {
		ids = binary.AppendUvarint(ids, uint64(e.id))
	}
	return ids
}
