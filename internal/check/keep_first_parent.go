package check

var keepFirstParent = &Check{
	Key:    "keep-first-parent",
	Schema: `{"description": "Refuse an update after which the old tip is not on the first-parent line.", "type": "boolean"}`,
	Hint:   "run git pull --rebase, or check out the server's branch and merge your work into it",
	Parse:  whenTrue(KeepFirstParent{}),
}

// KeepFirstParent refuses an update that moves the old tip off the first-parent line.
type KeepFirstParent struct{}

func (KeepFirstParent) Check() *Check { return keepFirstParent }
func (KeepFirstParent) Form() string  { return "true" }

func (KeepFirstParent) Update(pass *Pass, update *Update) error {
	keeps, err := update.KeepsFirstParent()
	if err != nil {
		return err
	} else if !keeps {
		pass.Refuse("the old tip would not be on the first-parent line, as after a git pull that merges")
	}
	return nil
}
