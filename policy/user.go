package policy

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
