package plan

import (
	"slices"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// A verdict is the policy's decision on one action, in terms of clauses.
type verdict struct {
	action   policy.Action
	allowed  bool
	grounds  []*clause // the one that allowed, or all that refused
	bypassed []*clause
}

// sameAs reports whether two verdicts agree, and for the same reasons.
func (v *verdict) sameAs(other *verdict) bool {
	return v.allowed == other.allowed && slices.Equal(v.grounds, other.grounds)
}

// position returns the line behind the verdict. It is zero if no rule applied.
func (v *verdict) position() policy.Position {
	if len(v.grounds) == 0 {
		return policy.Position{}
	}
	return v.grounds[0].at
}

// verdictsAt decides each action on one side of a token, for each person.
func (p *planner) verdictsAt(ref string, at side) ([][]verdict, error) {
	var covering []*clause
	for i := range p.clauses {
		if p.clauses[i].covers(ref, at) {
			covering = append(covering, &p.clauses[i])
		}
	}
	all := make([][]verdict, len(p.people))
	known := map[string][]verdict{} // people whom the same clauses name fare the same
	for i := range p.people {
		key := p.signature(covering, i)
		if known[key] == nil {
			var err error
			if known[key], err = decide(covering, &p.people[i], azure.FolderOf(ref)+"/x"); err != nil {
				return nil, err
			}
		}
		all[i] = known[key]
	}
	return all, nil
}

func (p *planner) signature(clauses []*clause, person int) string {
	marks := make([]byte, len(clauses))
	for i, c := range clauses {
		switch {
		case !c.isFor(&p.people[person]):
		case c.holds[person]:
			marks[i] = 'y'
		default:
			marks[i] = 'n'
		}
	}
	return string(marks)
}

// decide puts the clauses that cover a ref before the policy's own evaluator.
func decide(clauses []*clause, who *person, ref string) ([]verdict, error) {
	rules := policyOf(clauses, who, ref)
	var verdicts []verdict
	req := who.request()
	req.Ref = ref
	for _, req.Action = range policy.ActionsOn(ref).List() {
		d, err := policy.Decide(rules, req)
		if err != nil {
			return nil, err
		}
		verdicts = append(verdicts, verdict{req.Action, d.Allowed, behind(d.Reasons, clauses), behind(d.Bypassed, clauses)})
	}
	return verdicts, nil
}

// policyOf numbers the clauses by line, so that reasons lead back to them.
func policyOf(clauses []*clause, who *person, ref string) *policy.Policy {
	p := &policy.Policy{}
	refs := policy.Selector{Include: []*refmatch.Pattern{refmatch.Literal(ref)}}
	for i, c := range clauses {
		switch at := (policy.Position{Line: i + 1}); {
		case !c.isFor(who):
		case c.isBlock:
			p.Protections = append(p.Protections, policy.Protection{Position: at, Refs: refs, Bypass: c.who, Block: c.deny})
		default:
			p.Rules = append(p.Rules, policy.Rule{Position: at, Refs: refs, Who: c.who, Allow: c.allow, Deny: c.deny})
		}
	}
	return p
}

func behind(reasons []policy.Reason, clauses []*clause) []*clause {
	var found []*clause
	for _, reason := range reasons {
		if reason.Line > 0 {
			found = append(found, clauses[reason.Line-1])
		}
	}
	return found
}

// A want is what the policy asks of one permission on one token, for one person.
type want struct {
	allowed bool
	// explicit says that a clause refuses it at this very token, rather than for
	// a wider folder or by saying nothing.
	explicit bool
	// through holds the clauses that let the person in, the narrowest first.
	through []*clause
}

func (w *want) isPersonal(ref string) bool {
	return slices.ContainsFunc(w.through, func(c *clause) bool { return c.isPersonal(ref) })
}

// wantsAt returns what each person should get on a token, by permission.
func (p *planner) wantsAt(ref string) (map[azure.Permissions][]want, error) {
	var sides [3][][]verdict
	for _, at := range []side{itself, below, around} {
		var err error
		if sides[at], err = p.verdictsAt(ref, at); err != nil {
			return nil, err
		}
	}
	if ref == azure.FolderOf(ref) { // no ref has that name
		sides[itself] = sides[below]
	}
	wants := map[azure.Permissions][]want{}
	for permission, actions := range actionsByPermission(ref, sides[below][0]) {
		wants[permission] = make([]want, len(p.people))
		for i := range p.people {
			wants[permission][i] = p.wantOf(ref, actions, sides[itself][i], sides[below][i], sides[around][i])
		}
	}
	return wants, nil
}

// actionsByPermission returns the indexes of the verdicts that each permission must carry out.
func actionsByPermission(ref string, verdicts []verdict) map[azure.Permissions][]int {
	actions := map[azure.Permissions][]int{}
	for i, v := range verdicts {
		needed := azure.Needed(ref, v.action)
		actions[needed] = append(actions[needed], i)
	}
	return actions
}

// wantOf allows a permission only if the policy allows all that it covers.
func (p *planner) wantOf(ref string, actions []int, own, inside, usual []verdict) want {
	var w want
	var yes, no *verdict
	for _, a := range actions {
		v := p.oneForBoth(ref, &own[a], &inside[a], &usual[a])
		if v.allowed {
			yes, w.through = v, slices.Concat(w.through, v.bypassed, v.grounds)
		} else {
			no, w.explicit = v, w.explicit || len(v.grounds) > 0 && !v.sameAs(&usual[a])
		}
	}
	if yes != nil && no != nil {
		p.joinedGap(ref, yes, no)
	}
	w.allowed = no == nil
	return w
}

// oneForBoth picks the verdict for a token, which a ref shares with the folder
// of its name. Git keeps only one of the two at a time, so the one that the
// policy singles out stands for both.
func (p *planner) oneForBoth(ref string, own, inside, usual *verdict) *verdict {
	switch {
	case own.allowed == inside.allowed && own.sameAs(usual):
		return inside
	case own.allowed == inside.allowed:
		return own
	case inside.sameAs(usual):
		p.spill(own, inside, ref+"/**")
		return own
	case own.sameAs(usual):
		p.spill(inside, own, ref)
		return inside
	case own.allowed:
		p.sharedGap(ref, own, inside)
		return inside
	}
	p.sharedGap(ref, inside, own)
	return own
}
