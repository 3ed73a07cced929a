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

// decodeAll returns the ACLs of the repository that govern anything.
func (p *planner) decodeAll(acls *azure.ACLs) []refACL {
	var decoded []refACL
	for acl := range acls.Within(p.Repo) {
		if token, err := acl.Guards(); err == nil {
			decoded = append(decoded, refACL{acl, token.Ref})
		}
	}
	slices.SortFunc(decoded, func(a, b refACL) int { return cmp.Compare(a.ref, b.ref) })
	return decoded
}

// makeChanges gives the mapped identities the planned push permissions on
// every token of the repository, and leaves all else as it is.
func (p *planner) makeChanges() {
	p.plan.Result = p.Current.Clone()
	for _, acl := range slices.Concat(p.decodeAll(&p.entries), p.existing) {
		for _, entry := range acl.Entries() {
			if identity := p.identityOf(entry.Descriptor); identity != nil {
				p.change(p.Repo.At(acl.ref), identity)
			}
		}
	}
	slices.SortFunc(p.plan.Changes, func(a, b Change) int {
		return cmp.Or(cmp.Compare(a.Token.Ref, b.Token.Ref), cmp.Compare(a.Name, b.Name))
	})
}

func (p *planner) change(token azure.Token, identity *Identity) {
	before, planned := p.plan.Result.Find(token).Entry(identity.Descriptor), p.entries.Find(token).Entry(identity.Descriptor)
	after := azure.Entry{
		Descriptor: before.Descriptor,
		Allow:      before.Allow&^azure.Push | planned.Allow,
		Deny:       before.Deny&^azure.Push | planned.Deny,
	}
	if after != before {
		p.plan.Result.Set(token, after)
		p.plan.Changes = append(p.plan.Changes, Change{token, identity.Name, before, after})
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
