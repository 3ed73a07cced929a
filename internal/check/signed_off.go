package check

import (
	"fmt"
	"slices"
	"strings"
)

var signedOff = &Check{
	Key:    "signed-off",
	Schema: `{"description": "Whose Signed-off-by trailer each commit needs.", "anyOf": [{"enum": ["author", "committer"]}, {"type": "array", "items": {"enum": ["author", "committer"]}, "minItems": 1}]}`,
	Hint:   "if the commits are yours, add the line to each with REBASE --signoff",
	Parse: func(_ *Parser, list Node) Setting {
		var s SignedOff
		for _, v := range list.Some() {
			role := v.Word("author", "committer")
			s.Author, s.Committer = s.Author || role == "author", s.Committer || role == "committer"
		}
		return s
	},
}

// SignedOff refuses a commit without a Signed-off-by trailer that has a person's address. Merges are exempt.
type SignedOff struct{ Author, Committer bool }

func (SignedOff) Check() *Check  { return signedOff }
func (s SignedOff) Form() string { return fmt.Sprint(s.Author, s.Committer) }

func (s SignedOff) Commit(pass *Pass, commit *Commit) error {
	if commit.Parents > 1 {
		return nil
	}
	lines := strings.Split(commit.Message.Shown, "\n")
	require := func(role, email string) {
		if hasSignOff(beforeDivider(lines), email) {
			return
		}
		fault := "has no Signed-off-by trailer of its " + role + ", <" + pass.Show(email) + ">"
		if hasSignOff(lines, email) { // as git commit --signoff writes it, so the hint alone would not help
			fault += ", above the line `---` at which git interpret-trailers stops; indent or remove that line"
		}
		pass.Refuse(fault)
	}
	if s.Author {
		require("author", commit.Author.Email.Shown)
	}
	if s.Committer {
		require("committer", commit.Committer.Email.Shown)
	}
	return nil
}

func hasSignOff(lines []string, email string) bool {
	return email != "" && slices.ContainsFunc(trailers(lines), func(t trailer) bool {
		return SameFold(t.key, "Signed-off-by") && SameFold(addressIn(t.value), email)
	})
}

func addressIn(value string) string {
	_, rest, _ := strings.Cut(value, "<")
	if address, _, closed := strings.Cut(rest, ">"); closed {
		return address
	}
	return ""
}
