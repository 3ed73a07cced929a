// Package plan turns a push policy into the ACL entries that enforce it.
//
// A policy distinguishes a limited number of classes of users and sets of refs. The
// planner lists both, asks policy.Decide about each pair, and then walks the tokens from
// the top, adding an entry wherever what is inherited differs from the verdict.
package plan

import (
	"git-update-hook/internal/companion/azure"
	"git-update-hook/policy"
)

// A Request is all that a plan is made from.
type Request struct {
	Policy     *policy.Policy
	Identities []Identity
	Repo       azure.Token
	Current    *azure.ACLs // empty if they are not known

	DefaultBranch string // the value of $DEFAULT
	RepoPath      string // what repos patterns are matched against

	Stricter   bool // refuse more than the policy where Azure cannot do the same
	SkipChecks bool // leave out the checks of names and content
}

// A Plan is what must change for the ACLs to enforce a policy.
type Plan struct {
	Changes []Change
	Result  *azure.ACLs // the current ACLs with the changes made

	Stricter []Gap // where the plan refuses more than the policy
	Skipped  []Gap // the checks that it leaves out
	Warnings []policy.Reason
}

type planner struct {
	Request
	plan Plan

	byDescriptor map[string]*Identity
	existing     []refACL
	sources      []source
	userIndex    *userIndex
	classes      []userClass
	clauses      []clause
	verdicts     map[string][]verdict // by signature
	nodes        map[string]*node
	entries      map[slot]azure.Entry // the push permissions of the mapped identities, as they should be

	gaps, sharedTokens tally
	creatable          examples
	// The refs on which someone gains or loses a permission once the ref is deleted.
	openedByDeletion, closedByDeletion examples
}

// Make plans. If the request does not accept all gaps, the error is a *Refusal.
func Make(req Request) (*Plan, error) {
	p := &planner{
		Request: req, byDescriptor: map[string]*Identity{}, verdicts: map[string][]verdict{},
		entries: map[slot]azure.Entry{}, gaps: tally{}, sharedTokens: tally{},
	}
	for i, identity := range p.Identities {
		p.byDescriptor[identity.Descriptor.Key()] = &p.Identities[i]
	}
	p.gatherExisting()
	if err := p.gatherSources(); err != nil {
		return nil, err
	}
	if err := p.gatherClasses(); err != nil {
		return nil, err
	}
	p.makeClauses()
	p.makeNodes()
	if err := p.makeEntries(); err != nil {
		return nil, err
	}
	p.report()
	if err := p.refusal(); err != nil {
		return nil, err
	}
	p.makeChanges()
	p.warnOfUnmapped()
	p.warnOfCreators()
	p.warnOfDeletion()
	return &p.plan, nil
}

func (p *planner) warn(at policy.Position, message string) {
	p.plan.Warnings = append(p.plan.Warnings, policy.Reason{Position: at, Message: message})
}

// refusal returns the gaps that the request does not accept, or nil.
func (p *planner) refusal() error {
	var r Refusal
	if !p.Stricter {
		r.Stricter = p.plan.Stricter
	}
	if !p.SkipChecks {
		r.Skipped = p.plan.Skipped
	}
	if len(r.Stricter)+len(r.Skipped) == 0 {
		return nil
	}
	return &r
}
