package test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"git-update-hook/internal/testkit/gittest"
)

const reviewPolicy = `version: 1
users:
  alice: {keys: keys/alice.pub}
  bob: {keys: keys/bob.pub}
  eve: {keys: keys/eve.pub}
  ci: {keys: keys/ci.pub}
groups:
  admins: [alice, bob]
repositories:
  - {repos: policy, who: group:admins, allow: read}
  - {repos: app, who: anyone, allow: [read, create]}
access:
  - {repos: policy, branches: "**", who: group:admins, allow: push}
  - {repos: [policy, app], refs: refs/approvals/$USER/**, who: anyone, allow: all}
  - {repos: app, branches: main, who: [alice, eve], allow: push}
  - {repos: app, branches: dev/$USER/**, who: anyone, allow: all}
protect:
  - {repos: app, branches: "**", keep: 90d}
`

func reviewHost(t *testing.T) *host {
	t.Parallel()
	gittest.Slow(t)
	h := newHost(t)
	for _, name := range []string{"alice", "bob", "eve", "ci"} {
		h.admin.Write("keys/"+name+".pub", h.key(name))
	}
	h.setPolicy(reviewPolicy)
	return h
}

func TestHostATeamsDay(t *testing.T) {
	h := reviewHost(t)
	eve := h.client("eve")
	eve.Write("CODEOWNERS", "/billing/ @bob\n")
	eve.Commit("Name the owners")
	eve.allowed("app", "main")
	reviewed := reviewPolicy + "  - {repos: app, branches: main, approvals: [{who: ci}], code-owners: true}\n"
	h.setPolicy(reviewed)

	// A change is refused, approved by its owner and by CI, and lands.
	eve.Write("billing/rates", "1\n")
	change := eve.Commit("Change the rates")
	eve.allowed("app", "main:dev/eve/rates")
	out := eve.refused("billing/rates needs an approval by @bob (CODEOWNERS:1)", "app", "main")
	assert.Contains(t, out, "ci can approve: git push origin "+change+":refs/approvals/ci/main/")
	eve.refused("lets only NAME write below refs/approvals/NAME/", "app", "main:refs/approvals/bob/main/x")
	eve.as("bob").allowed("app", change+":refs/approvals/bob/main/rates")
	eve.refused("needs an approval by ci, and has none", "app", "main")
	eve.as("ci").allowed("app", change+":refs/approvals/ci/main/rates")
	eve.allowed("app", "main")

	// A freeze stops the next one, and says when it ends.
	end := time.Now().UTC().AddDate(0, 0, 3).Format(time.DateOnly)
	h.setPolicy(reviewed + "  - {name: freeze, repos: app, branches: main, block: all, from: 2020-01-01, until: " + end + "}\n")
	next := eve.Commit("Change something else")
	eve.as("ci").allowed("app", "main:refs/approvals/ci/main/next")
	assert.Contains(t, eve.refused("protection freeze: blocks update", "app", "main"), "until the end of "+end)

	// A branch is forced, and its owner restores it with no shell.
	eve.allowed("app", "main:dev/eve/rates")
	eve.allowed("app", "--force", "main~2:dev/eve/rates")
	assert.Contains(t, eve.asks("kept app"), next[:10])
	out, code := eve.as("bob").ssh("restore app refs/heads/dev/eve/rates")
	assert.NotZero(t, code)
	assert.Contains(t, out, "bob may not update refs/heads/dev/eve/rates")
	eve.asks("restore app refs/heads/dev/eve/rates")
	assert.Equal(t, next, h.repo("app").Git("rev-parse", "dev/eve/rates"))
}

func TestHostAChangeOfRightsCanTakeTwoPeople(t *testing.T) {
	h := reviewHost(t)
	guarded := reviewPolicy + "  - {repos: policy, branches: main, approvals: [{who: group:admins}]}\n"
	h.admin.commitPolicy(strings.Replace(guarded, "group:admins}]", "group:admins, count: 2}]", 1))
	h.admin.refused("would lock you out", "policy", "main")
	h.setPolicy(guarded)

	h.admin.commitPolicy(strings.Replace(guarded, "[alice, bob]", "[alice, bob, eve]", 1))
	h.admin.refused("bob can approve", "policy", "main")
	assert.Contains(t, h.admin.allowed("policy", "main:refs/heads/add-eve"), "eve gains read")
	h.admin.as("eve").refused("no such repository", "policy", "main:refs/approvals/eve/main/x")
	h.admin.as("bob").allowed("policy", "main:refs/approvals/bob/main/add-eve")
	h.admin.allowed("policy", "main")
	assert.Contains(t, h.admin.as("eve").asks("info"), "policy")
}
