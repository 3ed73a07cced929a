package check

var linearHistory = &Check{
	Key:    "linear-history",
	Schema: `{"description": "Refuse merges.", "type": "boolean"}`,
	Hint:   "fetch, then rebase onto the branch instead of merging it: git pull --rebase",
	Parse:  whenTrue(LinearHistory{}),
}

// LinearHistory refuses merges.
type LinearHistory struct{}

func (LinearHistory) Check() *Check { return linearHistory }
func (LinearHistory) Form() string  { return "true" }

func (LinearHistory) Commit(pass *Pass, commit *Commit) error {
	if commit.Parents > 1 {
		pass.Refuse("is a merge, but history must be linear: rebase it")
	}
	return nil
}
