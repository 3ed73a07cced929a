package prove

import (
	"encoding/binary"
	"slices"
	"strings"

	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// A place is a class of refs in a class of repositories, and the entries that can name it.
type place struct {
	near      []*entry
	ref, repo class
}

// A scene is a place as some pushers see it: the entries that name it for
// them, and those pushers sorted into crowds.
type scene struct {
	*survey
	ref, repo string
	owner     string // the one pusher, if $USER singles them out
	// assumed says that no ref is known for which the scene is real.
	assumed bool

	matched  []*atom
	live     []*entry
	setting  string // the same for scenes in which one standing fares alike
	crowds   []*crowd
	policies [2]policy.Policy // just the live entries, each narrowed to ref
}

// stage completes a scene in which the given patterns with $USER match, and visits it if it is new.
func (s *survey) stage(at place, personal []*atom, sc *scene, avoid []string) error {
	if err := s.solver.Spend(20 + 3*len(at.near)); err != nil {
		return err
	}
	sc.survey, sc.ref, sc.repo = s, at.ref.name, at.repo.name
	sc.matched = slices.Concat(at.ref.sure, at.repo.sure, personal)
	inRef, inRepo := matcher(at.ref, personal), matcher(at.repo, personal)
	for _, e := range at.near {
		if slices.ContainsFunc(e.include, inRef) && !slices.ContainsFunc(e.except, inRef) &&
			(len(e.repos) == 0 || slices.ContainsFunc(e.repos, inRepo)) {
			sc.live = append(sc.live, e)
		}
	}
	setting := append(idsOf(sc.live), 0)
	for _, mark := range at.ref.marks {
		setting = binary.AppendUvarint(setting, uint64(mark)+1)
	}
	sc.setting = string(setting)
	// Each pattern of a list gets a scene of its own, as it gets a line of its own.
	for _, e := range at.near {
		if repo := slices.IndexFunc(e.repos, inRepo); repo >= 0 || len(e.repos) == 0 {
			for _, number := range []int{-1, e.id, slices.IndexFunc(e.include, inRef), slices.IndexFunc(e.except, inRef), repo} {
				setting = binary.AppendVarint(setting, int64(number))
			}
		}
	}
	key := strings.Join(append([]string{string(setting), sc.owner, map[bool]string{true: "/"}[sc.assumed]}, avoid...), "\x00")
	if s.staged[key] || s.skip != nil && s.skip(sc.live) {
		return nil
	}
	s.staged[key] = true
	if err := sc.gather(avoid); err != nil {
		return err
	}
	if err := s.solver.Spend(len(sc.crowds) * (150 + 20*len(sc.live))); err != nil {
		return err
	}
	if sc.narrow(); sc.assumed {
		s.assumed = append(s.assumed, sc)
		return nil
	}
	for _, c := range sc.crowds {
		for _, m := range sc.meetings(c) {
			s.real[m] = true
		}
	}
	return s.visit(sc)
}

func matcher(c class, personal []*atom) func(*atom) bool {
	return func(at *atom) bool {
		return slices.Contains(c.sure, at) || slices.Contains(personal, at) && slices.Contains(c.maybe, at)
	}
}

// narrow spares Decide the rules that the automata have ruled out.
func (sc *scene) narrow() {
	only := policy.Selector{Include: []*refmatch.Pattern{refmatch.Literal(sc.ref)}}
	for _, e := range sc.live {
		p := &sc.policies[e.side]
		if e.rule != nil {
			rule := *e.rule
			rule.Refs, rule.Who = only, e.whoForDecide(rule.Who)
			p.Rules = append(p.Rules, rule)
			continue
		}
		guard := *e.protection
		guard.Refs, guard.Bypass, guard.Content = only, e.who, policy.Content{}
		if sc.plainNames {
			guard.RefName, guard.SafeNames = policy.TextRule{}, false
		}
		p.Protections = append(p.Protections, guard)
	}
}

// whoForDecide keeps the names of groups, for the reasons, unless Unix groups among them must not count.
func (e *entry) whoForDecide(written policy.Who) policy.Who {
	if len(e.who.UnixGroups) == 0 && len(written.Flat().UnixGroups) > 0 {
		return e.who
	}
	return written
}

// A verdict is what a policy decides for a crowd, and by which entry. That is nil if no rule applies.
type verdict struct {
	allowed bool
	reason  policy.Reason
	by      *entry
}

func (sc *scene) decide(side int, c *crowd, action policy.Action) (verdict, error) {
	example := sc.example(c, action)
	d, err := policy.Decide(&sc.policies[side], policy.Request{
		User: example.User, Ref: sc.ref, Action: action, UnixGroups: func() ([]string, error) { return example.Groups, nil },
	})
	if err != nil {
		return verdict{}, err
	}
	v := verdict{d.Allowed, d.Reasons[0], sc.ruleFor(side, c, action)}
	if strings.HasPrefix(v.reason.Message, "protection") {
		v.by = sc.live[slices.IndexFunc(sc.live, func(e *entry) bool {
			return e.side == side && e.protection != nil && e.Position == v.reason.Position
		})]
	}
	return v, nil
}

// ruleFor returns the rule that decides, or nil.
func (sc *scene) ruleFor(side int, c *crowd, action policy.Action) *entry {
	if first := c.first[side][slices.Index(actions[:], action)]; first != noRule {
		return sc.live[first/2]
	}
	return nil
}

// rulesFor returns the rules of the files that decide any action for a crowd, on either side.
func (sc *scene) rulesFor(c *crowd) (rules []*entry) {
	for side := range c.first {
		for _, action := range actions {
			if rule := sc.ruleFor(side, c, action); rule != nil && rule.Line > 0 {
				rules = append(rules, rule)
			}
		}
	}
	return rules
}

// rights returns all that a crowd may do.
func (sc *scene) rights(c *crowd) (rights policy.Actions, err error) {
	for _, action := range policy.ActionsOn(sc.ref).List() {
		v, err := sc.decide(0, c, action)
		if err != nil {
			return 0, err
		} else if v.allowed {
			rights |= policy.SetOf(action)
		}
	}
	return rights, nil
}

func (sc *scene) example(c *crowd, action policy.Action) Example {
	return Example{c.kinds[0].user.name, c.kinds[0].groupNames(), sc.ref, action, sc.repo}
}
