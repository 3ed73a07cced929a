package plan

import (
	"slices"
	"strconv"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// A verdict is the policy's decision on one action, in terms of clauses.
type verdict struct {
	action   policy.Action
	allowed  bool
	reasons  []*clause // the one that allowed, or all that refused
	bypassed []*clause
}

// sameAs reports whether two verdicts agree, and for the same reasons.
func (v *verdict) sameAs(other *verdict) bool {
	return v.allowed == other.allowed && slices.Equal(v.reasons, other.reasons)
}

// position returns the line behind the verdict. It is zero if no rule applied.
func (v *verdict) position() policy.Position {
	if len(v.reasons) == 0 {
		return policy.Position{}
	}
	return v.reasons[0].at
}

// verdictsAt decides each action on one side of a token, for each class of users.
func (p *planner) verdictsAt(ref string, at side) ([][]verdict, error) {
	if at == itself && ref == azure.FolderOf(ref) { // no ref is named refs/heads
		at = below
	}
	var covering []*clause
	for i := range p.clauses {
		if p.clauses[i].covers(ref, at) {
			covering = append(covering, &p.clauses[i])
		}
	}
	all := make([][]verdict, len(p.classes))
	for i := range p.classes {
		key := p.signature(covering, i, azure.FolderOf(ref))
		if p.verdicts[key] == nil {
			verdicts, err := p.decide(covering, i, azure.FolderOf(ref)+"/x")
			if err != nil {
				return nil, err
			}
			p.verdicts[key] = verdicts
		}
		all[i] = p.verdicts[key]
	}
	return all, nil
}

// signature lists the clauses that apply to a class, and whether each names it.
// Equal signatures get equal verdicts, on any token of the folder.
func (p *planner) signature(clauses []*clause, class int, folder string) string {
	key := []byte(folder)
	for _, c := range clauses {
		if c.isFor(&p.classes[class]) {
			key = strconv.AppendBool(strconv.AppendInt(key, int64(c.index), 10), c.holds[class])
		}
	}
	return string(key)
}

// decide asks policy.Decide about the clauses that cover a ref.
func (p *planner) decide(clauses []*clause, class int, ref string) ([]verdict, error) {
	clauses = slices.DeleteFunc(slices.Clone(clauses), func(c *clause) bool { return !c.isFor(&p.classes[class]) })
	rules, req := policyOf(clauses, ref), p.classes[class].request()
	req.Ref = ref
	var verdicts []verdict
	for _, req.Action = range policy.ActionsOn(ref).List() {
		d, err := policy.Decide(rules, req)
		if err != nil {
			return nil, err
		}
		v := verdict{action: req.Action, allowed: d.Allowed}
		v.findReasons(clauses, class)
		verdicts = append(verdicts, v)
	}
	return verdicts, nil
}

func policyOf(clauses []*clause, ref string) *policy.Policy {
	p := &policy.Policy{}
	refs := policy.Selector{Include: []*refmatch.Pattern{refmatch.Literal(ref)}}
	for _, c := range clauses {
		if c.isBlock {
			p.Protections = append(p.Protections, policy.Protection{Refs: refs, Bypass: c.who, Block: c.deny})
		} else {
			p.Rules = append(p.Rules, policy.Rule{Refs: refs, Who: c.who, Allow: c.allow, Deny: c.deny})
		}
	}
	return p
}

// findReasons notes the clauses that explain the verdict: the first rule that
// applies, unless a block overrides it, and the blocks. Rules come before blocks.
func (v *verdict) findReasons(clauses []*clause, class int) {
	ruled := false
	for _, c := range clauses {
		switch {
		case !(c.allow | c.deny).Has(v.action):
		case c.isBlock && c.holds[class]:
			v.bypassed = append(v.bypassed, c)
		case c.isBlock:
			v.reasons = append(v.reasons, c)
		case c.holds[class] && !ruled:
			ruled = true
			if v.allowed || c.deny != 0 {
				v.reasons = append(v.reasons, c)
			}
		}
	}
}

// A want is what the policy asks of one permission on one token, for one person.
type want struct {
	allowed bool
	// explicit says that a clause refuses it at this very token, rather than for
	// a wider folder or by saying nothing.
	explicit bool
	// through holds the clauses that let the class in, the narrowest first.
	through []*clause
}

func (w *want) isPersonal(ref string) bool {
	return slices.ContainsFunc(w.through, func(c *clause) bool { return c.isPersonal(ref) })
}

// wantsAt returns what each class of users should get on a token, by permission.
func (p *planner) wantsAt(ref string) (map[azure.Permissions][]want, error) {
	var sides [3][][]verdict
	for _, at := range []side{itself, below, around} {
		var err error
		if sides[at], err = p.verdictsAt(ref, at); err != nil {
			return nil, err
		}
	}
	covered := map[azure.Permissions][]int{} // the indexes of each permission's actions
	for i, v := range sides[below][0] {
		permission := azure.Needed(ref, v.action)
		covered[permission] = append(covered[permission], i)
	}
	wants := map[azure.Permissions][]want{}
	for permission, actions := range covered {
		wants[permission] = make([]want, len(p.classes))
		for i := range p.classes {
			wants[permission][i] = p.wantOf(ref, actions, sides[itself][i], sides[below][i], sides[around][i])
		}
	}
	return wants, nil
}

// wantOf allows a permission only if the policy allows all that it covers.
func (p *planner) wantOf(ref string, actions []int, own, inside, usual []verdict) want {
	var w want
	var yes, no *verdict
	for _, a := range actions {
		v := p.oneForBoth(ref, &own[a], &inside[a], &usual[a])
		if v.allowed {
			yes, w.through = v, slices.Concat(w.through, v.bypassed, v.reasons)
		} else {
			no, w.explicit = v, w.explicit || len(v.reasons) > 0 && !v.sameAs(&usual[a])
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
		p.noteSharedToken(own, inside, ref+"/**")
		return own
	case own.sameAs(usual):
		p.noteSharedToken(inside, own, ref)
		return inside
	case own.allowed:
		p.sharedGap(ref, own, inside)
		return inside
	}
	p.sharedGap(ref, inside, own)
	return own
}
