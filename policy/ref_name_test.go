package policy

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWhichNameASearchSees(t *testing.T) {
	for _, c := range []struct{ search, refused, allowed string }{
		{`must-not: '^prefs/'`, "prefs/x", "x/prefs/y"},
		{`must-not: '^team/refs/'`, "team/refs/x", "refs"},
		{`must-not: '^refs\/heads\/wip'`, "wip", "x"},
		{`must-not: '^wip/|^refs/heads/tmp/'`, "wip/x", "x/wip/y"},
		{`must-not: '^wip/|^refs/heads/tmp/'`, "tmp/x", "x/tmp/y"},
		{`must: '^(prefs|docs)/'`, "x", "prefs/x"},
		{`must: '^user-refs/'`, "x", "user-refs/x"},
		{`must: '^refs/heads/a/'`, "refs/heads/a/x", "a/x"},
	} {
		p, err := parseYAML("version: 1\naccess: [{refs: refs/**, who: anyone, allow: all}]\nprotect: [{branches: '**', ref-name: {" + c.search + "}}]")
		require.NoError(t, err)
		for _, branch := range []string{c.refused, c.allowed} {
			d, err := Decide(p, Request{User: "ann", Ref: "refs/heads/" + branch, Action: Create})
			require.NoError(t, err)
			assert.Equal(t, branch == c.allowed, d.Allowed, "%s, %s", c.search, branch)
		}
	}
}
