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
	values := trailers(commit.Message.Shown, "Signed-off-by")
	require := func(role, email string) {
		if email == "" || !slices.ContainsFunc(values, func(value string) bool { return SameFold(addressIn(value), email) }) {
			pass.Refuse("has no Signed-off-by trailer of its " + role + ", <" + pass.Show(email) + ">")
		}
	}
	if s.Author {
		require("author", commit.Author.Email.Shown)
	}
	if s.Committer {
		require("committer", commit.Committer.Email.Shown)
	}
	return nil
}

func addressIn(value string) string {
	_, rest, _ := strings.Cut(value, "<")
	if address, _, closed := strings.Cut(rest, ">"); closed {
		return address
	}
	return ""
}

// trailers returns the values of a key in the last paragraph of a message, if Git takes that for trailers.
func trailers(message, wanted string) (values []string) {
	message, _, _ = strings.Cut(message+"\n", "\n---\n")
	lines := slices.DeleteFunc(strings.Split(message, "\n"), func(line string) bool { return strings.HasPrefix(line, "#") })
	_, body, _ := strings.Cut(strings.TrimRight(strings.Join(lines, "\n"), "\n"), "\n\n")
	paragraphs := strings.Split(body, "\n\n")
	count, others, recognised := 0, 0, false
	for line := range strings.SplitSeq(strings.NewReplacer("\n ", " ", "\n\t", " ").Replace(paragraphs[len(paragraphs)-1]), "\n") {
		key, value, found := strings.Cut(line, ":")
		key = strings.TrimRight(key, " \t")
		switch {
		case strings.HasPrefix(line, "(cherry picked from commit "):
			count, recognised = count+1, true
		case found && key != "" && strings.Trim(strings.ToLower(key), "abcdefghijklmnopqrstuvwxyz0123456789-") == "":
			if count, recognised = count+1, recognised || strings.HasPrefix(line, "Signed-off-by: "); SameFold(key, wanted) {
				values = append(values, value)
			}
		default:
			others++
		}
	}
	if others == 0 || recognised && 3*count >= others {
		return values
	}
	return nil
}
