// Package identity finds out who is pushing.
package identity

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxNameLength = 256

// A Pusher is the person that a push is judged for.
type Pusher struct {
	Name string
	// Internal says that Gitea itself pushes, in this person's name.
	Internal bool

	lookup func() (Groups, error) // nil: the pusher has no Unix groups
	groups Groups
	err    error
	looked bool
}

// Groups are a pusher's Unix groups.
type Groups struct {
	Names []string
	// Unnamed holds those of Names that are mere numbers, because the system
	// has no name for the id or could not be reached.
	Unnamed []string
}

// Named returns a pusher with the given Unix groups and no others.
func Named(name string, groups ...string) (*Pusher, error) {
	return newPusher(name, func() (Groups, error) { return Groups{Names: groups}, nil })
}

func newPusher(name string, lookup func() (Groups, error)) (*Pusher, error) {
	// With a slash, "ann/x" would own part of what dev/$USER/** gives to ann.
	if name == "" || len(name) > maxNameLength || !utf8.ValidString(name) ||
		strings.ContainsFunc(name, func(r rune) bool { return r == '/' || unicode.IsControl(r) }) {
		return nil, fmt.Errorf("%.80q is not a user name: one has 1 to %d bytes of UTF-8, and no slash or control character",
			name, maxNameLength)
	}
	return &Pusher{Name: name, lookup: lookup}, nil
}

// Groups returns the pusher's Unix groups, looking them up on first use.
func (p *Pusher) Groups() (Groups, error) {
	if !p.looked && p.lookup != nil {
		p.groups, p.err = p.lookup()
		p.looked = true
	}
	return p.groups, p.err
}

// KnownGroups returns the Unix groups if they were looked up, without causing a look-up.
func (p *Pusher) KnownGroups() []string { return p.groups.Names }
