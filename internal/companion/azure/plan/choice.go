package plan

import (
	"cmp"
	"slices"
)

// A choice is the entries of one permission on one token. Its lists go by identity.
type choice struct {
	allowed   []bool
	deniedFor []*userClass // whom the deny is to keep out
	needed    []bool       // a deny would hit someone who should have the permission
	leaksTo   []*userClass // whom an allow would coverage, with no harmless deny to keep them out
}

func newChoice(classes []userClass, wants []want, size int) *choice {
	c := &choice{make([]bool, size), make([]*userClass, size), make([]bool, size), make([]*userClass, size)}
	for i, w := range wants {
		for _, id := range classes[i].identities {
			c.needed[id] = c.needed[id] || w.allowed
		}
	}
	for i, w := range wants {
		if !w.allowed && !slices.ContainsFunc(classes[i].identities, c.isDeniable) {
			for _, id := range classes[i].identities {
				c.leaksTo[id] = cmp.Or(c.leaksTo[id], &classes[i])
			}
		}
	}
	return c
}

func (c *choice) isDeniable(id int) bool { return !c.needed[id] }

func (c *choice) has(p *userClass, inherited bool) bool {
	return c.lockedOutWith(p) == nil && (inherited || slices.ContainsFunc(p.identities, func(id int) bool { return c.allowed[id] }))
}

// lockedOutWith returns the class for whose sake one of p's identities is denied, or nil.
func (c *choice) lockedOutWith(p *userClass) *userClass {
	for _, id := range p.identities {
		if c.deniedFor[id] != nil {
			return c.deniedFor[id]
		}
	}
	return nil
}

// admit allows the first of the candidates that lets in nobody else.
func (c *choice) admit(p *userClass, candidates []int) {
	at := slices.IndexFunc(candidates, func(id int) bool { return c.leaksTo[id] == nil })
	if at >= 0 && !c.has(p, false) {
		c.allowed[candidates[at]] = true
	}
}

// exclude denies the broadest identity that costs nobody else anything, and
// failing that the narrowest.
func (c *choice) exclude(p *userClass) {
	if len(p.identities) == 0 || c.lockedOutWith(p) != nil {
		return
	}
	at := slices.IndexFunc(p.identities, c.isDeniable)
	if at < 0 {
		at = len(p.identities) - 1
	}
	c.deniedFor[p.identities[at]] = p
}
