package policy

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const guardedPolicy = `version: 1
access: [{refs: refs/**, who: [ann, bob], allow: all}]
protect:
  - {name: one, branches: [main, rel/**], except: {branches: rel/x}, bypass: bob, block: [force, delete]}
  - {name: two, branches: main, block: force}
  - {name: soft, branches: "**", mode: warn, ref-name: {must-not: '^wip'}}
  - {name: names, refs: refs/**, safe-names: true}
  - {name: tags, tags: "**", ref-name: {must: '^v[0-9]+$', must-not: '^refs/tags/v0'}}
  - {name: deep, branches: deep, linear-history: true, run: /bin/scan}
`

func TestProtectionsOnNames(t *testing.T) {
	p, err := parseYAML(guardedPolicy)
	require.NoError(t, err)
	assertAnswers(t, p, map[string]string{
		"ann force refs/heads/main":        "no p:4 protection one: blocks force p:5 protection two: blocks force",
		"eve delete refs/heads/main":       "no p has no rule that lets eve delete it p:4 protection one: blocks delete",
		"bob force refs/heads/main":        "no p:5 protection two: blocks force",
		"bob delete refs/heads/main":       "yes p:2",
		"ann force refs/heads/rel/x":       "yes p:2",
		"ann create refs/heads/HEAD":       "no p:7 protection names: the name is HEAD",
		"ann delete refs/heads/HEAD":       "yes",
		"ann create refs/heads/-f":         "no p:7 protection names: the name starts with `-`",
		"ann create refs/heads/refs/x":     "no p:7 protection names: the name starts with `refs/`",
		"ann create refs/tags/v1":          "yes",
		"ann create refs/tags/v01":         "no p:8 protection tags: the name must not match `^refs/tags/v0`",
		"ann create refs/tags/one":         "no p:8 protection tags: the name must match `^v[0-9]+$`",
		"ann delete refs/tags/one":         "yes",
		"ann create refs/heads/" + hex(39): "yes",
		"ann create refs/heads/" + hex(40): "no p:7 protection names: the name looks like an object id",
		"ann create refs/heads/" + hex(41): "yes",
		"ann create refs/heads/" + hex(64): "no p:7 protection names: the name looks like an object id",
	})
}

func hex(digits int) string { return strings.Repeat("aF3", 30)[:digits] }

func TestWarningsBypassesAndMissingFactsAreRecorded(t *testing.T) {
	p, err := parseYAML(guardedPolicy)
	require.NoError(t, err)
	decide := func(req Request) Decision {
		d, err := Decide(p, req)
		require.NoError(t, err)
		require.True(t, d.Allowed)
		return d
	}
	assert.Equal(t, "protection soft: the name must not match `^wip`",
		messages(decide(Request{User: "ann", Ref: "refs/heads/wip", Action: Update}).Warnings))
	assert.Equal(t, "protection one: bypassed by bob", messages(decide(Request{User: "bob", Ref: "refs/heads/rel/1", Action: Force}).Bypassed))
	assert.Empty(t, decide(Request{User: "bob", Ref: "refs/heads/rel/1", Action: Update}).Bypassed, "there was nothing to bypass")
	assert.Equal(t, "protection deep: linear-history, run", messages(decide(Request{User: "ann", Ref: "refs/heads/deep", Action: Update}).Unchecked))
}

func TestAFailedLookUpNeverAllows(t *testing.T) {
	p, err := parseYAML(strings.Replace(guardedPolicy, "linear-history", "mode: warn, linear-history", 1))
	require.NoError(t, err)
	broken := errors.New("broken")
	for _, req := range []Request{
		{Inspect: func(*Protection) ([]string, error) { return nil, broken }},
		{Clashes: func() ([]string, error) { return nil, broken }},
	} {
		req.User, req.Ref, req.Action = "ann", "refs/heads/deep", Create
		d, err := Decide(p, req)
		require.ErrorIs(t, err, broken)
		assert.False(t, d.Allowed)
	}
}

func TestATraceClaimsNoCheckThatDidNotRun(t *testing.T) {
	p, err := ParseYAML(File{Name: "p.yaml", Data: []byte(`version: 1
access: [{refs: refs/**, who: alice, allow: all}]
protect: [{refs: refs/**, linear-history: true}]
`)}, nil)
	require.NoError(t, err)
	last := func(user string, findings func(*Protection) ([]Reason, error)) string {
		d, err := Decide(p, Request{User: user, Ref: "refs/heads/main", Action: Update, Explain: true, Findings: findings})
		require.NoError(t, err)
		return d.Trace[len(d.Trace)-1].Message
	}
	clean := func(*Protection) ([]Reason, error) { return nil, nil }
	assert.Contains(t, last("alice", clean), "has no objection")
	assert.Contains(t, last("alice", nil), "is not fully checked")
	assert.Contains(t, last("bob", clean), "reads no commits")
}
