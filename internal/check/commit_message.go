package check

import "fmt"

var commitMessage = &Check{
	Key: "commit-message",
	Schema: `{"description": "Searches on each commit's message.", "type": "object", "additionalProperties": false,
		"properties": {` + searchesSchema + `, "skip-merges": {"type": "boolean"}},
		"anyOf": [{"required": ["must"]}, {"required": ["must-not"]}]}`,
	Hint: "run REBASE, and mark each such commit `reword`",
	Parse: func(_ *Parser, v Node) Setting {
		searches, skipMerges := ParseSearches(v, "skip-merges")
		return Message{searches, skipMerges}
	},
}

// Message refuses commits by their message.
type Message struct {
	Searches
	SkipMerges bool
}

func (Message) Check() *Check  { return commitMessage }
func (m Message) Form() string { return fmt.Sprint(m.Searches.Form(), m.SkipMerges) }

func (m Message) Commit(pass *Pass, commit *Commit) error {
	if m.SkipMerges && commit.Parents > 1 {
		return nil
	}
	for _, fault := range m.Faults(commit.Message) {
		pass.Refuse("has a message that " + fault)
	}
	return nil
}
