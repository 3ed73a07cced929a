package test

import (
	"testing"

	"git-update-hook/internal/testkit/gittest"

	"github.com/stretchr/testify/assert"
)

func TestHostGoesByPeriods(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	h := teamHost(t)
	eve := h.withRepos("team/app", "team/old").as("eve")
	const readers = `repositories:
  - {repos: team/app, who: eve, allow: read, until: 2999-01-01}
  - {repos: team/old, who: eve, allow: all, until: 2001-01-01}
  - {repos: policy, who: bob, allow: read}
`
	ending := edited("repositories:\n", readers, `"**", who: group:admins, allow: all`, `"**", who: group:admins, allow: all, until: 2999-01-01`) +
		"  - {repos: team/app, branches: lent, who: eve, allow: push, until: 2998-01-01}\n" +
		"  - {repos: team/app, branches: later, who: eve, allow: push, from: 2998-01-01}\n"
	h.admin.commitPolicy(ending)
	h.admin.refused("would let nobody change the policy from 2999-01-02T00:00:00Z on", "policy", "main")
	h.admin.commitPolicy(ending + "  - {repos: policy, branches: main, who: bob, allow: push, from: 2999-01-01}\n")
	assert.Regexp(t, "warning: push-policy.yaml:19: at 2999-01-02T00:00:00Z you lose the right to change the policy", h.admin.allowed("policy", "main"))

	info := eve.asks("info --json")
	assert.Contains(t, info, `{"refs":"refs/heads/lent","actions":["create","update"],"until":"2998-01-02T00:00:00Z"}`)
	assert.Contains(t, info, `{"refs":"refs/heads/later","actions":[],"until":"2998-01-01T00:00:00Z"}`)
	assert.NotContains(t, info, "team/old")
	eve.allowed("team/app", "main:lent")
	eve.refused("but that starts at 2998-01-01T00:00:00Z", "team/app", "main:later")
	eve.refused(noSuchRepo, "team/old", "main:lent")
}
