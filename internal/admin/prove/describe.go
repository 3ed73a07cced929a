package prove

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"git-update-hook/internal/automata"
)

// Labels for people that no rule spells out.
const (
	labelAnyone = "anyone"
	labelOthers = "anyone else"
	labelOwner  = "$USER"
)

// userLabel words some users as a who list would.
func (sc *scene) userLabel(user sample) string {
	matching := "re:" + strings.Join(user.matches, " and re:")
	switch {
	case user.plain:
		return user.name
	case sc.owner != "" && len(user.matches) > 0:
		return labelOwner + " matching " + matching
	case sc.owner != "":
		return labelOwner
	case len(user.matches) > 0:
		return matching
	}
	return labelOthers
}

func groupLabel(group sample) string {
	if group.plain {
		return "unix-group:" + group.name
	}
	return "unix-group:re:" + cmp.Or(strings.Join(group.matches, " and re:"), ".*")
}

// spellsOut reports whether a user's name is forced by the refs, and not just one that the automata picked.
func (sc *scene) spellsOut(user string) bool {
	end := strings.LastIndex(sc.ref, user) + len(user)
	return sc.survey.ref != "" || end >= len(user) && !strings.Contains(sc.repo, user) && slices.ContainsFunc(sc.matched, func(at *atom) bool {
		_, complete := at.Prefix()
		return strings.HasPrefix(sc.ref, at.prefix) && (complete || end < len(at.prefix))
	})
}

// labels words the people of the crowds that pass a test. It leaves out a Unix
// group that its members would pass without.
func (sc *scene) labels(passes func(*crowd) bool) []string {
	var kinds []kind
	for _, c := range sc.crowds {
		for i := 0; i < len(c.kinds) && passes(c); i++ {
			if k := c.kinds[i]; k.from == nil || !passes(k.from) {
				kinds = append(kinds, k)
			}
		}
	}
	return sc.word(kinds)
}

// word names a Unix group once if it is all that matters, and else with each kind of its members that does.
func (sc *scene) word(kinds []kind) (labels []string) {
	const most = 1000
	var whole []string
	for _, k := range kinds {
		if k.from == nil {
			labels = append(labels, sc.userLabel(k.user))
			continue
		}
		if k.from.worded == nil {
			k.from.worded = sc.word(k.from.kinds)
		}
		if slices.Contains(k.from.worded, labelOthers) {
			whole = append(whole, groupLabel(k.groups[len(k.groups)-1]))
		}
	}
	for _, k := range kinds {
		if k.from == nil || slices.Contains(whole, groupLabel(k.groups[len(k.groups)-1])) {
			continue
		} else if len(labels) > most {
			return union(whole, append(labels, "others in several Unix groups"))
		}
		for _, members := range k.from.worded {
			labels = append(labels, members+" in "+groupLabel(k.groups[len(k.groups)-1]))
		}
	}
	return union(labels, whole)
}

// few words a list for one line.
func few(items []string) string {
	const most = 6
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}

// where returns the narrowest patterns by which some entries name the scene's refs, and its repositories.
func (sc *scene) where(entries []*entry, refAtoms ...*atom) (refs, repos string) {
	var repoAtoms []*atom
	pick := func(into, from []*atom) []*atom {
		if i := slices.IndexFunc(from, func(at *atom) bool { return slices.Contains(sc.matched, at) }); i >= 0 && !slices.Contains(into, from[i]) {
			return append(into, from[i])
		}
		return into
	}
	for _, e := range entries {
		if e != nil {
			refAtoms, repoAtoms = pick(refAtoms, e.include), pick(repoAtoms, e.repos)
		}
	}
	for _, e := range sc.excepting() {
		refAtoms = pick(refAtoms, e.except)
	}
	slices.SortStableFunc(refAtoms, func(a, b *atom) int { return len(b.prefix) - len(a.prefix) })
	return spelled(sc.narrowest(refAtoms)), spelled(repoAtoms)
}

// excepting lists the entries that would name the scene's refs but for their except.
func (sc *scene) excepting() (entries []*entry) {
	for _, at := range sc.matched {
		for _, e := range sc.includers[at] {
			inRepo := len(e.repos) == 0 || slices.ContainsFunc(e.repos, func(repo *atom) bool { return slices.Contains(sc.matched, repo) })
			if len(e.except) > 0 && e.Line > 0 && inRepo && !slices.Contains(sc.live, e) {
				entries = append(entries, e)
			}
		}
	}
	return entries
}

func (a *Analyzer) narrowest(atoms []*atom) []*atom {
	for i := len(atoms) - 1; i >= 0; i-- {
		if slices.ContainsFunc(atoms, func(inner *atom) bool { return inner != atoms[i] && a.contains(atoms[i], inner) }) {
			atoms = slices.Delete(atoms, i, i+1)
		}
	}
	return atoms
}

// contains is for two patterns that share a name. It only shortens a description, so a doubt is a no.
func (a *Analyzer) contains(outer, inner *atom) bool {
	if _, complete := inner.Prefix(); complete {
		return !outer.personal
	}
	holds, known := a.holds[[2]*atom{outer, inner}]
	if !known && strings.HasPrefix(inner.prefix, outer.prefix) {
		terms := []automata.Term{a.term(inner.Pattern, literalExpr(stranger)), a.term(outer.Pattern, literalExpr(stranger))}
		terms[0].Focus, holds = true, true
		err := a.solver.Partition(automata.Refs, terms, func(c automata.Class) error { holds = holds && len(c.Terms) == 2; return nil })
		holds = holds && err == nil
		a.holds[[2]*atom{outer, inner}] = holds
	}
	return holds
}

func spelled(atoms []*atom) string {
	texts := make([]string, len(atoms))
	for i, at := range atoms {
		texts[i] = at.String()
	}
	return strings.Join(texts, " and ")
}
