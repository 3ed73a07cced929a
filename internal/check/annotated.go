package check

var annotated = &Check{
	Key:    "annotated",
	Schema: `{"description": "Refuse lightweight tags.", "type": "boolean"}`,
	Hint:   "replace the tag with git tag -f -a, and push again",
	Parse:  whenTrue(Annotated{}),
}

// Annotated refuses lightweight tags.
type Annotated struct{}

func (Annotated) Check() *Check { return annotated }
func (Annotated) Form() string  { return "true" }

func (Annotated) Tag(pass *Pass, tag *Tag) error {
	if !tag.Annotated {
		pass.Refuse("is lightweight, but must be annotated: make it with git tag -a")
	}
	return nil
}
