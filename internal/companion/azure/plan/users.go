package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

const maxClasses = 200_000

// A userClass is all pushers whom the policy treats alike.
type userClass struct {
	name string // empty for a user whom neither the policy nor the identities file names
	// traits holds what the files cannot say of a pusher: their Unix groups, and
	// the patterns that an unnamed user or group matches. The policy sees each as a Unix group.
	traits     []string
	identities []int // the broadest first
}

// The traits of patterns start with a byte that no group's name has.
const (
	userTrait  = "\x00a name that matches "
	groupTrait = "\x00a Unix group that matches "
)

func (p *userClass) request() policy.Request {
	return policy.Request{User: p.name, UnixGroups: func() ([]string, error) { return p.traits, nil }}
}

func (p *userClass) String() string {
	if len(p.traits) == 0 {
		return cmp.Or(p.name, "other users")
	}
	var traits []string
	for _, trait := range p.traits {
		text, isPattern := strings.CutPrefix(trait, "\x00")
		if !isPattern {
			text = unixPrefix + trait
		}
		traits = append(traits, text)
	}
	return cmp.Or(p.name, "users") + " with " + strings.Join(traits, " and ")
}

// A userIndex gathers the names and patterns by which a policy tells people apart.
type userIndex struct {
	users, unixGroups, patterns map[string]bool
}

func (r *userIndex) note(patterns []*refmatch.Pattern, names map[string]bool, kind string) {
	for _, pattern := range patterns {
		for _, s := range alternativesOf(pattern, "", "") {
			if s.isWhole() && s.text != "" {
				names[s.text] = true
			}
		}
		if trait := traitOf(pattern, kind); trait != "" {
			r.patterns[trait] = true
		}
	}
}

// traitOf returns the trait of matching a pattern under a name that is not
// known, or "" if the pattern has no such names or takes every user.
func traitOf(pattern *refmatch.Pattern, kind string) string {
	if kind == userTrait && matchesAll(pattern) ||
		!slices.ContainsFunc(alternativesOf(pattern, "", ""), func(s alternative) bool { return !s.isWhole() }) {
		return ""
	}
	return kind + "`" + escape.Text(pattern.String()) + "`"
}

func matchesAll(pattern *refmatch.Pattern) bool {
	return slices.Contains(alternativesOf(pattern, "", ""), alternative{"", anything})
}

// plain returns the same people without groups or patterns.
func (r *userIndex) plain(who policy.Who) policy.Who {
	who = who.Flat()
	users, userTraits := resolve(who.Users, r.users, userTrait)
	groups, groupTraits := resolve(who.UnixGroups, r.unixGroups, groupTrait)
	return policy.Who{
		Anyone: who.Anyone || slices.ContainsFunc(who.Users, matchesAll),
		Users:  literals(users...), UnixGroups: literals(slices.Concat(groups, userTraits, groupTraits)...),
	}
}

func resolve(patterns []*refmatch.Pattern, known map[string]bool, kind string) (names, traits []string) {
	for _, pattern := range patterns {
		if name, complete := pattern.Prefix(); complete {
			names = append(names, name)
			continue
		}
		for name := range known {
			if pattern.Match(name, refmatch.Vars{}) {
				names = append(names, name)
			}
		}
		if trait := traitOf(pattern, kind); trait != "" {
			traits = append(traits, trait)
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" }), traits
}

func literals(names ...string) []*refmatch.Pattern {
	patterns := make([]*refmatch.Pattern, len(names))
	for i, name := range names {
		patterns[i] = refmatch.Literal(name)
	}
	return patterns
}

// classes returns every user with every choice of at most the given number of
// traits, those with the fewest first.
func (r *userIndex) classes(most int) ([]userClass, error) {
	traits := append(slices.Sorted(maps.Keys(r.unixGroups)), slices.Sorted(maps.Keys(r.patterns))...)
	classes := []userClass{{}}
	for _, name := range slices.Sorted(maps.Keys(r.users)) {
		classes = append(classes, userClass{name: name})
	}
	for i := 0; i < len(classes) && len(classes[i].traits) < most; i++ {
		p, first := classes[i], 0
		if len(p.traits) > 0 {
			first = slices.Index(traits, p.traits[len(p.traits)-1]) + 1
		}
		for _, trait := range traits[first:] {
			if p.name == "" || !strings.HasPrefix(trait, userTrait) {
				classes = append(classes, userClass{name: p.name, traits: append(slices.Clip(p.traits), trait)})
			}
		}
		if len(classes) > maxClasses {
			return nil, fmt.Errorf("the policy's %d users and %d Unix groups and patterns combine in more than the limit of %d ways",
				len(r.users), len(traits), maxClasses)
		}
	}
	return classes, nil
}

// among reports for each class whether who, a result of plain, names it.
func among(who policy.Who, classes []userClass) []bool {
	held := make([]bool, len(classes))
	for i := range classes {
		req := classes[i].request()
		held[i], _ = who.Names(&req) // the look-up of a userClass's traits cannot fail
	}
	return held
}

// mentions adds to names what a set of people lists, itself or through its
// groups, as the identities file would spell it.
func (r *userIndex) mentions(who policy.Who, names map[string]bool) {
	own := r.plain(policy.Who{Anyone: who.Anyone, Users: who.Users, UnixGroups: who.UnixGroups})
	names[anyone] = names[anyone] || own.Anyone
	for _, user := range own.Users {
		if name := user.String(); name != anyone { // in allowed-users, that is one user
			names[name] = true
		}
	}
	for _, group := range own.UnixGroups {
		names[unixPrefix+group.String()] = true
	}
	for _, group := range who.Groups {
		if !names[groupPrefix+group.Name] {
			names[groupPrefix+group.Name] = true
			r.mentions(group.Members, names)
		}
	}
}

// gatherClasses finds everyone whom the plan must get right.
//
// Who is in a Unix group is not known, so each user may be in any of them. Few
// at a time are enough to show every wrong verdict: one that the deciding rule
// names, one that the deciding entry names, and one for each bypass.
func (p *planner) gatherClasses() error {
	members := make([]policy.Who, len(p.Identities))
	for i, id := range p.Identities {
		var err error
		if members[i], err = id.members(p.Policy); err != nil {
			return err
		}
	}
	sets := slices.Clone(members)
	for _, s := range p.sources {
		sets = append(sets, s.Who)
	}
	p.userIndex = &userIndex{map[string]bool{}, map[string]bool{}, map[string]bool{}}
	for _, who := range sets {
		who = who.Flat()
		p.userIndex.note(who.Users, p.userIndex.users, userTrait)
		p.userIndex.note(who.UnixGroups, p.userIndex.unixGroups, groupTrait)
	}
	var err error
	if p.classes, err = p.userIndex.classes(2 + p.countBypasses()); err != nil {
		return err
	}
	p.assignIdentities(members)
	return nil
}

// countBypasses counts the different sets of traits that bypass a block.
func (p *planner) countBypasses() int {
	sets := map[string]bool{}
	for _, s := range p.sources {
		if !s.isBlock {
			continue
		}
		var traits []string
		for _, trait := range p.userIndex.plain(s.Who).UnixGroups {
			traits = append(traits, trait.String())
		}
		if len(traits) > 0 {
			slices.Sort(traits)
			sets[strings.Join(traits, "\n")] = true
		}
	}
	return len(sets)
}

func (p *planner) assignIdentities(members []policy.Who) {
	breadth := make([]int, len(members))
	for id, who := range members {
		for i, held := range among(p.userIndex.plain(who), p.classes) {
			if held {
				p.classes[i].identities = append(p.classes[i].identities, id)
				breadth[id]++
			}
		}
		switch identity := p.Identities[id]; {
		case breadth[id] == 0:
			p.warn(identity.Position, "the policy gives "+identity.Name+" no members, so it is allowed nothing")
		case identity.isUser():
			breadth[id] = 0
		case identity.Name == anyone:
			breadth[id]++
		}
	}
	for _, userClass := range p.classes {
		slices.SortStableFunc(userClass.identities, func(a, b int) int { return breadth[b] - breadth[a] })
	}
}
