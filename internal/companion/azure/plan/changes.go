package plan

import (
	"cmp"
	"slices"

	"git-update-hook/internal/companion/azure"
)

// A Change is the difference that a plan makes to one entry.
type Change struct {
	Token         azure.Token
	Name          string // of the identity
	Before, After azure.Entry
}

// A Write replaces some entries of one token.
type Write struct {
	Token   azure.Token
	Entries []azure.Entry
}

// A refACL is an ACL of the repository, with its token decoded.
type refACL struct {
	*azure.ACL
	ref string // empty for the repository's own
}

// A slot is where one identity's entry on one ref goes.
type slot struct {
	ref      string
	identity *Identity
}

// gatherExisting takes the ACLs of the repository whose tokens are valid.
func (p *planner) gatherExisting() {
	for _, acl := range p.Current.Within(p.Repo) {
		if token, err := acl.Target(); err == nil {
			p.existing = append(p.existing, refACL{acl, token.Ref})
		}
	}
	slices.SortFunc(p.existing, func(a, b refACL) int { return cmp.Compare(a.ref, b.ref) })
}

// makeChanges gives the mapped identities the planned push permissions on
// every token of the repository, and leaves all else as it is.
func (p *planner) makeChanges() {
	p.plan.Result = p.Current.Clone()
	for at := range p.entries {
		p.change(at)
	}
	for _, acl := range p.existing {
		for _, entry := range acl.Entries() {
			if identity := p.byDescriptor[entry.Descriptor.Key()]; identity != nil {
				p.change(slot{acl.ref, identity})
			}
		}
	}
	slices.SortFunc(p.plan.Changes, func(a, b Change) int {
		return cmp.Or(cmp.Compare(a.Token.Ref, b.Token.Ref), cmp.Compare(a.Name, b.Name))
	})
}

func (p *planner) change(at slot) {
	token := p.Repo.At(at.ref)
	before := p.plan.Result.Find(token).Entry(at.identity.Descriptor)
	after := azure.Entry{
		Descriptor: before.Descriptor,
		Allow:      before.Allow&^azure.Push | p.entries[at].Allow,
		Deny:       before.Deny&^azure.Push | p.entries[at].Deny,
	}
	if after != before {
		p.plan.Result.Set(token, after)
		p.plan.Changes = append(p.plan.Changes, Change{token, at.identity.Name, before, after})
	}
}

// Writes orders the changes so that a run may stop anywhere. All that takes a
// permission away comes before anything that gives one, so nobody can ever do
// what both the old ACLs and the new refuse.
func (p *Plan) Writes() []Write {
	var first, second []Write
	for _, c := range p.Changes {
		strict := azure.Entry{Descriptor: c.After.Descriptor, Allow: c.Before.Allow & c.After.Allow, Deny: c.Before.Deny | c.After.Deny}
		if strict != c.Before {
			first = addWrite(first, c.Token, strict)
		}
		if strict != c.After {
			second = addWrite(second, c.Token, c.After)
		}
	}
	return append(first, second...)
}

func addWrite(writes []Write, token azure.Token, entry azure.Entry) []Write {
	if len(writes) == 0 || writes[len(writes)-1].Token != token {
		writes = append(writes, Write{Token: token})
	}
	last := &writes[len(writes)-1]
	last.Entries = append(last.Entries, entry)
	return writes
}
