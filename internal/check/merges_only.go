package check

var mergesOnly = &Check{
	Key:         "merges-only",
	Schema:      `{"description": "Refuse a commit on the first-parent line that is no merge.", "type": "boolean"}`,
	Hint:        "put the commits on a branch of their own, and bring that in with git merge --no-ff",
	Parse:       whenTrue(MergesOnly{}),
	FirstParent: true,
}

// MergesOnly refuses commits on the first-parent line that are no merges.
type MergesOnly struct{}

func (MergesOnly) Check() *Check { return mergesOnly }
func (MergesOnly) Form() string  { return "true" }

func (MergesOnly) Commit(pass *Pass, commit *Commit) error {
	if commit.Parents < 2 {
		pass.Refuse("is on the first-parent line, but is no merge")
	}
	return nil
}
