package plan

import (
	"fmt"
	"maps"
	"path"
	"slices"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/policy"
)

// noteCreators keeps the tokens on which Azure DevOps gives the creator of a
// branch or tag more than the plan does.
func (p *planner) noteCreators(ref string, held map[azure.Permissions][]bool) {
	if azure.FolderOf(ref) == azure.Notes {
		return
	}
	for i, creates := range held[azure.Needed(ref, policy.Create)] {
		if creates && (!held[azure.Needed(ref, policy.Update)][i] || !held[azure.ForcePush][i]) {
			p.creatable = p.creatable.with(ref)
			return
		}
	}
}

func (p *planner) warnOfCreators() {
	message := "Azure DevOps gives the creator of a branch GenericContribute and ForcePush on it, and that of a tag ForcePush"
	if refs := p.creatable.join(", "); refs != "" {
		message += ", which is more than the policy allows on " + refs
	}
	p.warn(policy.Position{}, message)
}

// refusedIn returns the classes that should not have a permission. If unnamed users
// are among them, one with no mapped identity is the worst case: no deny stops them.
func (p *planner) refusedIn(wants []want) (refused []*userClass) {
	if !wants[0].allowed { // the first class has no name and no traits
		return []*userClass{{}}
	}
	for i, w := range wants {
		if !w.allowed {
			refused = append(refused, &p.classes[i])
		}
	}
	return refused
}

// warnOfUnmapped warns of the entries of unmapped identities that allow what the
// policy refuses to someone.
func (p *planner) warnOfUnmapped() {
	beneath := map[string][]*node{}
	for _, ref := range slices.Sorted(maps.Keys(p.nodes)) {
		beneath[""] = append(beneath[""], p.nodes[ref])
		for folder := path.Dir(ref); folder != "."; folder = path.Dir(folder) {
			beneath[folder] = append(beneath[folder], p.nodes[ref])
		}
	}
	for _, token := range []azure.Token{{}, {Project: p.Repo.Project}} {
		if acl := p.plan.Result.Find(token); acl != nil {
			p.warnOfEntries(acl, token, beneath[""])
		}
	}
	for _, acl := range p.existing {
		places := beneath[acl.ref]
		if n := p.nearest(acl.ref); n != nil {
			places = append([]*node{{ref: acl.ref, refused: n.refused}}, places...)
		}
		p.warnOfEntries(p.plan.Result.Find(p.Repo.At(acl.ref)), p.Repo.At(acl.ref), places)
	}
}

func (p *planner) warnOfEntries(acl *azure.ACL, token azure.Token, places []*node) {
	for _, entry := range acl.Entries() {
		if entry.Allow&azure.Push == 0 || p.byDescriptor[entry.Descriptor.Key()] != nil {
			continue
		}
		if excess, example := p.excess(acl, entry, places); excess != 0 {
			p.warn(policy.Position{}, fmt.Sprintf("%s is not mapped, and its entry on %s allows %s, more than the policy gives everyone on %s",
				entry.Descriptor, Place(token), excess, example))
		}
	}
}

// excess supposes that anyone may be behind the identity, as an ACL does not say who is.
func (p *planner) excess(acl *azure.ACL, entry azure.Entry, places []*node) (excess azure.Permissions, example string) {
	var refs examples
	for _, n := range places {
		for _, permission := range (entry.Allow &^ excess).Each() {
			letsIn := func(who *userClass) bool {
				descriptors := []azure.Descriptor{entry.Descriptor}
				for _, id := range who.identities {
					descriptors = append(descriptors, p.Identities[id].Descriptor)
				}
				d := p.plan.Result.Chain(p.Repo.At(n.ref)).Evaluate(descriptors, permission)
				return d.Allowed && d.ACL == acl && d.Entry == entry
			}
			if slices.ContainsFunc(n.refused[permission], letsIn) {
				excess |= permission
				refs = refs.with(n.ref)
			}
		}
	}
	return excess, refs.join(", ")
}

// Place names a token for someone who knows which repository is meant.
func Place(token azure.Token) string {
	switch {
	case token.Ref != "":
		return token.Ref
	case token.Repo != "":
		return "the repository"
	case token.Project != "":
		return "the project"
	}
	return "all repositories"
}
