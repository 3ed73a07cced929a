package plan

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestWarningsOfDeletion(t *testing.T) {
	const (
		open   = "refs: [refs/heads/**, refs/tags/**], who: anyone, allow: all"
		opens  = "allows more than the policy on "
		closes = "refuses what the policy allows on "
	)
	for name, c := range map[string]struct{ policy, cut, want string }{
		"a deny on a branch":  {rules("branches: x, who: bob, deny: all", open), "", opens + "refs/heads/x;"},
		"a deny on a folder":  {rules("branches: x/**, who: bob, deny: all", open), "", opens + "refs/heads/x;"},
		"a deny on a tag":     {rules("tags: x, who: bob, deny: all", open), "", opens + "refs/tags/x;"},
		"a block on creating": {rules(open, "branches: x, block: create"), "", opens + "refs/heads/x;"},
		"no inheritance": {
			rules("branches: x, who: ann, allow: all", "branches: x, who: anyone, deny: all", open), "refs/heads/x", opens + "refs/heads/x;",
		},
		"only the creator can delete": {
			rules("branches: x, who: bob, deny: push", "branches: '**', who: anyone, allow: push"), "", opens + "refs/heads/x;",
		},
		"an allow on a branch":   {rules("branches: x, who: ann, allow: all"), "", closes + "refs/heads/x;"},
		"an allow on a folder":   {rules("branches: x/**, who: ann, allow: all"), "", ""},
		"a deny on all branches": {rules("branches: '**', who: bob, deny: all", open), "", ""},
		"nobody can delete":      {rules("branches: x, who: bob, deny: all", open, "branches: x, block: [force, delete]"), "", ""},
		"as inherited":           {rules("branches: x, who: ann, allow: all", open), "", ""},
		"the creator is blocked": {rules("branches: x, who: ann, allow: push", "branches: x, block: [force, delete]"), "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			req := requestFor(t, c.policy, anyone, "ann", "bob")
			if c.cut != "" {
				cut(t, req.Current, c.cut)
			}
			warnings := warningsOf(mustMake(t, req))
			if c.want == "" {
				assert.NotContains(t, warnings, "deleting")
				return
			}
			assert.Contains(t, warnings, c.want)
			assert.Equal(t, 1, strings.Count(warnings, "deleting"), warnings)
		})
	}
}
