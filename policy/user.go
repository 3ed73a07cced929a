package policy

import "git-update-hook/internal/check"

// A User is a person that the policy knows addresses or keys of.
type User struct {
	Position
	Name   string
	Emails []string
	Keys   []SSHKey
	PGP    []Setting // files of OpenPGP keys, each relative to the file that names it
}

// User returns the user of that name, or nil.
func (p *Policy) User(name string) *User {
	for _, user := range p.Users {
		if user.Name == name {
			return user
		}
	}
	return nil
}

// People returns the group of that name for this module's own checks, or nil.
func (p *Policy) People(group string) check.People {
	for _, g := range p.Groups {
		if g.Name == group {
			return approvers{&g.Members}
		}
	}
	return nil
}
