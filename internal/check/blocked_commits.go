package check

import (
	"slices"
	"strings"
)

var blockedCommits = &Check{
	Key:    "blocked-commits",
	Schema: `{"description": "Full ids of commits that may not come back.", "allOf": [{"$ref": "#/definitions/texts"}]}`,
	Hint:   "your clone still has the old history: fetch, and move your own commits to the new one with git rebase --onto",
	Parse:  func(_ *Parser, v Node) Setting { return BlockedCommits(ParseIDs(v)) },
}

// BlockedCommits refuses an update that brings one of them to a ref, whatever other refs hold.
type BlockedCommits []string

func (BlockedCommits) Check() *Check  { return blockedCommits }
func (b BlockedCommits) Form() string { return strings.Join(slices.Sorted(slices.Values(b)), " ") }

func (b BlockedCommits) Update(pass *Pass, update *Update) error {
	for _, id := range b {
		if brings, err := update.Brings(id); err != nil {
			return err
		} else if brings {
			pass.Refuse("the update brings the blocked commit " + id)
		}
	}
	return nil
}
