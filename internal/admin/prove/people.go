package prove

import (
	"math"
	"slices"

	"git-update-hook/internal/automata"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

var actions = [...]policy.Action{policy.Create, policy.Update, policy.Force, policy.Delete}

// A standing is how a scene's entries meet a person: people with the same one fare alike.
type standing struct {
	// first holds, by side and action, twice the index of the first rule that
	// applies, plus one if it applies without naming the person.
	first    [2][len(actions)]int32
	bypassed uint64 // by the protections' order in the scene
}

const noRule = math.MaxInt32

// with returns the standing of someone who is named wherever either is.
func (s standing) with(other standing) standing {
	for side := range s.first {
		for i := range actions {
			s.first[side][i] = min(s.first[side][i], other.first[side][i])
		}
	}
	s.bypassed |= other.bypassed
	return s
}

// A crowd is the people of one standing.
type crowd struct {
	standing
	kinds  []kind   // the first is the one that is asked about
	worded []string // all of kinds, once known
}

// A kind is some users, in some Unix groups.
type kind struct {
	user   sample
	groups []sample
	from   *crowd // the same users without the last group
}

func (k *kind) groupNames() []string {
	names := make([]string, len(k.groups))
	for i, group := range k.groups {
		names[i] = group.name
	}
	return names
}

// A roster says what each name adds to a standing.
type roster struct {
	patterns []*refmatch.Pattern
	plain    map[string]standing
	open     []*refmatch.Pattern
	opened   []standing
}

func (r *roster) add(patterns []*refmatch.Pattern, named standing) {
	r.patterns = append(r.patterns, patterns...)
	for _, pattern := range patterns {
		name, complete := pattern.Prefix()
		if !complete {
			r.open, r.opened = append(r.open, pattern), append(r.opened, named)
		} else if known, ok := r.plain[name]; ok {
			r.plain[name] = known.with(named)
		} else {
			r.plain[name] = named
		}
	}
}

func (r *roster) of(name string, s standing) standing {
	if named, ok := r.plain[name]; ok {
		s = s.with(named)
	}
	for i, pattern := range r.open {
		if pattern.Match(name, refmatch.Vars{}) {
			s = s.with(r.opened[i])
		}
	}
	return s
}

// rosters returns the standing that everyone has, and what names add to it.
func (sc *scene) rosters() (base standing, users, groups roster, err error) {
	none := standing{first: [2][4]int32{{noRule, noRule, noRule, noRule}, {noRule, noRule, noRule, noRule}}}
	base, users.plain, groups.plain = none, map[string]standing{}, map[string]standing{}
	bit := uint64(1)
	for i, e := range sc.live {
		named := none
		if e.protection != nil && !e.who.Anyone && len(e.who.Users)+len(e.who.UnixGroups) > 0 {
			if bit == 0 {
				return base, users, groups, automata.ErrLimit
			}
			named.bypassed, bit = bit, bit<<1
		}
		for j, action := range actions {
			if e.rule == nil || !((e.rule.Allow | e.rule.Deny) & policy.ActionsOn(sc.ref)).Has(action) {
				continue
			}
			if named.first[e.side][j] = int32(2 * i); e.rule.Exclusive {
				base.first[e.side][j] = min(base.first[e.side][j], int32(2*i+1))
			}
		}
		if e.who.Anyone {
			base = base.with(named)
		} else if base.with(named) != base { // else earlier rules have decided for everyone
			users.add(e.who.Users, named)
			groups.add(e.who.UnixGroups, named)
		}
	}
	return base, users, groups, nil
}

// gather sorts the scene's people into crowds. One more Unix group moves a
// person to a standing that depends only on the one before, so adding groups
// until no new standing comes covers every set of groups.
func (sc *scene) gather(avoid []string) error {
	base, users, groups, err := sc.rosters()
	if err != nil {
		return err
	}
	index := map[standing]*crowd{}
	join := func(s standing, k kind) {
		if index[s] == nil {
			index[s] = &crowd{standing: s}
			sc.crowds = append(sc.crowds, index[s])
		} else if k.from == index[s] {
			return
		}
		index[s].kinds = append(index[s].kinds, k)
	}
	if sc.person != nil {
		k, s := kind{user: sample{name: sc.person.Name, plain: true}}, users.of(sc.person.Name, base)
		for _, group := range sc.person.UnixGroups {
			k.groups, s = append(k.groups, sample{name: group, plain: true}), groups.of(group, s)
		}
		join(s, k)
		return nil
	}
	names, err := sc.users(&users, avoid)
	for _, user := range names {
		join(users.of(user.name, base), kind{user: user})
	}
	if err != nil || len(groups.patterns) == 0 {
		return err
	}
	names, err = sc.sample(automata.Texts, groups.patterns, nil)
	for i := 0; err == nil && i < len(sc.crowds); i++ {
		from := sc.crowds[i]
		for _, group := range names {
			k := from.kinds[0]
			join(groups.of(group.name, from.standing), kind{k.user, append(slices.Clip(k.groups), group), from})
		}
		err = sc.solver.Spend(len(names) * (20 + len(groups.open)))
	}
	return err
}

func (sc *scene) users(users *roster, avoid []string) ([]sample, error) {
	if sc.owner != "" {
		_, plain := users.plain[sc.owner]
		owner := sample{name: sc.owner, plain: plain || sc.spellsOut(sc.owner), listed: plain}
		for _, pattern := range users.open {
			if text := pattern.String(); text != ".*" && pattern.Match(sc.owner, refmatch.Vars{}) && !slices.Contains(owner.matches, text) {
				owner.matches = append(owner.matches, text)
			}
		}
		return []sample{owner}, nil
	}
	samples, err := sc.sample(automata.Users, users.patterns, avoid)
	if sc.assumed { // the classes of names are exact for those that rules spell out
		samples = slices.DeleteFunc(samples, func(s sample) bool { return s.plain })
	}
	return samples, err
}
