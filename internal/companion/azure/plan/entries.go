package plan

import (
	"maps"
	"path"
	"slices"

	"git-update-hook/internal/companion/azure"
)

// A node is a token at which some verdict may change.
type node struct {
	ref       string
	noInherit bool // its ACL does not inherit
	isRef     bool // the policy names a ref of this name, not only a folder
	children  []*node
	// refused holds, by permission, those to whom the policy refuses it there.
	refused map[azure.Permissions][]*userClass
}

// makeNodes arranges the tokens that the clauses name, and those that inherit nothing.
func (p *planner) makeNodes() {
	p.nodes = map[string]*node{}
	add := func(ref string) *node {
		if p.nodes[ref] == nil {
			p.nodes[ref] = &node{ref: ref}
		}
		return p.nodes[ref]
	}
	for _, folder := range azure.Folders {
		add(folder)
	}
	for _, c := range p.clauses {
		for _, s := range slices.Concat(c.include, c.except) {
			n := add(s.token())
			n.isRef = n.isRef || !s.open
		}
	}
	for _, acl := range p.existing {
		if !acl.Inherit && azure.FolderOf(acl.ref) != "" {
			add(acl.ref).noInherit = true
		}
	}
	for _, ref := range slices.Sorted(maps.Keys(p.nodes)) {
		if parent := p.nearest(path.Dir(ref)); parent != nil {
			parent.children = append(parent.children, p.nodes[ref])
		}
	}
}

// nearest returns the node that governs a ref, or nil.
func (p *planner) nearest(ref string) *node {
	for ; ref != "."; ref = path.Dir(ref) {
		if n := p.nodes[ref]; n != nil {
			return n
		}
	}
	return nil
}

// makeEntries denies every mapped identity on the repository, so that nothing
// comes down from the project, and allows below it, where the nearer token wins.
func (p *planner) makeEntries() error {
	for id := range p.Identities {
		p.entries[slot{"", &p.Identities[id]}] = azure.Entry{Deny: azure.Push}
	}
	for _, folder := range azure.Folders {
		if err := p.fill(p.nodes[folder], nil); err != nil {
			return err
		}
	}
	return nil
}

// fill makes the entries of a node and of all below it, given who inherits each permission.
func (p *planner) fill(n *node, inherited map[azure.Permissions][]bool) error {
	wants, err := p.wantsAt(n.ref)
	if err != nil {
		return err
	}
	held := map[azure.Permissions][]bool{}
	n.refused = map[azure.Permissions][]*userClass{}
	for _, permission := range slices.Sorted(maps.Keys(wants)) {
		has := inherited[permission]
		if has == nil || n.noInherit {
			has = make([]bool, len(p.classes))
		}
		held[permission] = p.setPermission(n.ref, permission, wants[permission], has)
		n.refused[permission] = p.refusedIn(wants[permission])
	}
	p.noteCreators(n.ref, held)
	p.noteDeletion(n, held, inherited)
	for _, child := range n.children {
		if err := p.fill(child, held); err != nil {
			return err
		}
	}
	return nil
}

// setPermission sets one permission on one token, and returns who has it then.
func (p *planner) setPermission(ref string, permission azure.Permissions, wants []want, inherited []bool) []bool {
	c := newChoice(p.classes, wants, len(p.Identities))
	for i, w := range wants {
		if w.allowed && !inherited[i] {
			c.admit(&p.classes[i], p.candidates(ref, &p.classes[i], w))
		}
	}
	closed := !slices.ContainsFunc(wants, func(w want) bool { return w.allowed })
	for i, w := range wants {
		// A deny that inheritance does not call for still beats the entry of a branch's creator.
		if !w.allowed && (c.has(&p.classes[i], inherited[i]) || closed && w.explicit) {
			c.exclude(&p.classes[i])
		}
	}
	held := make([]bool, len(wants))
	for i, w := range wants {
		if held[i] = c.has(&p.classes[i], inherited[i]); w.allowed && !held[i] {
			p.userGap(ref, permission, &p.classes[i], w, c)
		}
	}
	p.record(ref, permission, c)
	return held
}

// candidates returns a class's identities that the policy itself mentions for
// the purpose. A group that only happens to have the right members will not do,
// and so no group does for the refs of one $USER: its next member would get them too.
func (p *planner) candidates(ref string, who *userClass, w want) []int {
	var found []int
	personal := w.isPersonal(ref)
	for _, c := range w.through {
		for _, id := range who.identities {
			identity := &p.Identities[id]
			mentioned := c.mentioned[anyone] || c.mentioned[identity.Name]
			if personal && identity.isUser() || !personal && mentioned {
				found = append(found, id)
			}
		}
	}
	return found
}

func (p *planner) record(ref string, permission azure.Permissions, c *choice) {
	for id := range p.Identities {
		at := slot{ref, &p.Identities[id]}
		if c.deniedFor[id] != nil {
			p.entries[at] = azure.Entry{Allow: p.entries[at].Allow, Deny: p.entries[at].Deny | permission}
		} else if c.allowed[id] {
			p.entries[at] = azure.Entry{Allow: p.entries[at].Allow | permission, Deny: p.entries[at].Deny}
		}
	}
}
