package check

var taggerEmail = &Check{
	Key:    "tagger-email",
	Schema: `{"description": "Rules for the tagger of an annotated tag.", ` + emailSchema,
	Hint:   "set user.email, and make the tag again with git tag -f -a",
	Parse:  func(_ *Parser, v Node) Setting { return TaggerEmail{parseEmail(v)} },
}

// TaggerEmail refuses annotated tags by their tagger's address.
type TaggerEmail struct{ Email }

func (TaggerEmail) Check() *Check { return taggerEmail }

func (e TaggerEmail) Tag(pass *Pass, tag *Tag) error {
	if tag.Annotated {
		e.judge(pass, "tagger", tag.Tagger.Email)
	}
	return nil
}
