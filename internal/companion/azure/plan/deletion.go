package plan

import (
	"slices"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/policy"
)

// noteDeletion keeps the tokens whose verdicts change if deleting the ref removes
// its ACL, so that only what is inherited counts. That is reported of branches,
// and assumed of tags.
func (p *planner) noteDeletion(n *node, held, inherited map[azure.Permissions][]bool) {
	if folder := azure.FolderOf(n.ref); folder == n.ref || folder == azure.Notes || !p.isDeletable(n.ref, held) {
		return
	}
	var opens, closes bool
	for permission, holders := range held {
		for i, holds := range holders {
			opens = opens || !holds && inherited[permission][i]
			closes = closes || holds && !inherited[permission][i]
		}
	}
	if opens {
		p.openedByDeletion = p.openedByDeletion.with(n.ref)
	}
	// A folder loses its ACL only through a ref of the same name. That is worth
	// a warning if someone gains by it, but not for every folder with an allow.
	if closes && n.isRef {
		p.closedByDeletion = p.closedByDeletion.with(n.ref)
	}
}

// isDeletable counts a ref's creator too, who gets ForcePush unless it is denied on that token.
func (p *planner) isDeletable(ref string, held map[azure.Permissions][]bool) bool {
	isDenied := func(id int) bool { return p.entries[slot{ref, &p.Identities[id]}].Deny&azure.ForcePush != 0 }
	for i, creates := range held[azure.Needed(ref, policy.Create)] {
		if held[azure.ForcePush][i] || creates && !slices.ContainsFunc(p.classes[i].identities, isDenied) {
			return true
		}
	}
	return false
}

func (p *planner) warnOfDeletion() {
	warn := func(refs examples, outcome string) {
		if list := refs.join(", "); list != "" {
			p.warn(policy.Position{}, "deleting a ref may remove its ACL, and then "+outcome+" on "+list+
				"; block force and delete there, or run apply after each deletion")
		}
	}
	warn(p.openedByDeletion, "Azure DevOps allows more than the policy")
	warn(p.closedByDeletion, "Azure DevOps refuses what the policy allows")
}
