package check

import "git-update-hook/refmatch"

// A Pass is one check at work on one update.
type Pass struct {
	Pusher        string
	Emails        []string // the pusher's
	DefaultBranch func() (string, error)
	Directory     Directory
	// Refuse records what is wrong with the update, tag, commit or file at
	// hand, in words that follow its name.
	Refuse func(fault string)
}

// vars looks the default branch up only if the pattern uses it.
func (p *Pass) vars(pattern *refmatch.Pattern) (refmatch.Vars, error) {
	if !pattern.UsesDefault() {
		return refmatch.Vars{User: p.Pusher}, nil
	}
	branch, err := p.DefaultBranch()
	return refmatch.Vars{User: p.Pusher, Default: branch}, err
}

// A Directory is the people that the policy knows.
type Directory interface {
	// Known returns those whom the policy lists or names.
	Known() []string
	// Group and WithEmail return nil and "" if there is none.
	Group(name string) People
	WithEmail(address string) string
	UnixGroups(user string) ([]string, error)
}

// An Update is a ref that moves.
type Update struct {
	Ref string
	// Run starts a program as an update hook, and returns its exit code.
	Run func(argv []string) (int, error)
	// Approval says who has approved the new tip.
	Approval func() (Approval, error)
	// Before and After read a regular file of the old and of the new tip, and return nil
	// if there is none. For a new ref, the old tip is the default branch's.
	Before, After func(path string) ([]byte, error)
	// Changed lists the paths that differ between those two.
	Changed func() ([]string, error)
}

// An Approval is what people other than the pusher have said about an update.
type Approval struct {
	By     []string
	Commit string // the one to approve: the new tip, or what it merges cleanly
	// Lost names those who approved a commit that the new tip merges, but not cleanly.
	Lost []string
}

// A Tag is what a ref below refs/tags/ names.
type Tag struct {
	Annotated bool
	Signature func() (Signature, error) // nil unless annotated
}

// A Commit is a commit as git log shows it.
type Commit struct {
	Parents           int
	Author, Committer Person
	Message           Text
	Signature         func() (Signature, error)
}

// A Person is an author or a committer. Both fields are empty unless the commit
// names exactly one: Git's commands disagree on which of several counts.
type Person struct{ Name, Email Text }

// A Text is a message, a name or an address.
type Text struct {
	Shown string
	// Stored holds other readings of the same bytes, such as what follows a
	// NUL byte. They can offend, but never satisfy a rule.
	Stored []string
}

// A Signature is who signed, or else what is wrong.
type Signature struct{ Signer, Fault string }

// A Guard says why a path may not change. Its zero value lets it.
type Guard struct {
	Changing string // refuses every change
	Writing  string // refuses adding and editing, but not removing
}

// A File is a new version of a file or a symbolic link.
type File struct {
	Size func() (int64, error)
}
