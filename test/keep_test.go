package test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

const keepPolicy = `version: 1
access: [{refs: refs/**, who: anyone, allow: all}]
protect: [{branches: "**", keep: 30d}]
`

func keepSite(t *testing.T, mode string) (s *site, tip string) {
	s = newSite(t, mode, map[string]string{"push-policy.yaml": keepPolicy})
	s.work.Commit("one")
	tip = s.work.Commit("two")
	s.allowed("main", "main:topic")
	return s, tip
}

func keptIDs(repo *gittest.Repo) []string {
	return strings.Fields(repo.Git("for-each-ref", "--format=%(objectname)", "refs/kept"))
}

func TestATipThatCannotBeKeptOrLoggedRefusesThePush(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		s, tip := keepSite(t, mode)
		s.server.Git("update-ref", "refs/kept", tip) // in the way of the folder
		s.refused("cannot keep the old tip", "+main~:main")
		s.refused("cannot keep the old tip", ":topic")
		s.server.Git("update-ref", "-d", "refs/kept")
		s.server.Write("info/push-policy.yaml", keepPolicy+"audit: objects\n")
		s.refused("cannot write the audit log", "+main~:main")
	})
}

func TestAKillBetweenTheSavingAndTheUpdate(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		s, first := keepSite(t, mode)
		second := s.work.Commit("amended", "--amend")
		s.allowed("+main")
		hook := s.server.Path("hooks/" + mode)
		require.NoError(t, os.Rename(hook, hook+".off"))
		s.server.Write("hooks/"+mode, fmt.Sprintf("#!/bin/sh\n%s %s \"$@\" && kill -9 $PPID\n", program, mode))
		out, code := s.work.Try("git", "push", "origin", "+main~:main")
		require.NotZero(t, code, out)
		assert.Equal(t, second, s.server.Git("rev-parse", "main"))
		assert.Equal(t, []string{first, second}, keptIDs(s.server))

		require.NoError(t, os.Rename(hook+".off", hook))
		s.server.Run(program, "restore", "main")
		assert.Equal(t, first, s.server.Git("rev-parse", "main"))
		s.allowed("+main~:main")
	})
}

func TestKeepGoesByTheRealTip(t *testing.T) {
	s, tip := keepSite(t, "update")
	zero := strings.Repeat("0", len(tip))
	out, code := s.server.Try(program, "update", "refs/heads/topic", s.server.Git("rev-parse", "main~"), zero)
	assert.Equal(t, 2, code)
	assert.Contains(t, out, "refs/heads/topic is not at")
	s.server.Run(program, "update", "refs/heads/absent", zero, zero)
	assert.Empty(t, keptIDs(s.server))
	s.server.Run(program, "update", "refs/heads/topic", zero, zero)
	assert.Equal(t, []string{tip}, keptIDs(s.server))
}

func TestManyTipsAreKeptAndThenPacked(t *testing.T) {
	s, tip := keepSite(t, "pre-receive")
	var create strings.Builder
	for i := range 100 {
		fmt.Fprintf(&create, "create refs/heads/many/%d %s\n", i, tip)
	}
	s.server.Feed(create.String(), "git", "update-ref", "--stdin")
	s.allowed("--prune", "refs/heads/many/*:refs/heads/many/*")
	assert.Len(t, keptIDs(s.server), 100)

	s.server.Write("info/push-policy.yaml", strings.Replace(keepPolicy, "keep:", "safe-names: true, keep:", 1))
	s.server.Git("update-ref", "refs/heads/loose", tip)
	s.server.Run(program, "check", "--action", "create", "refs/heads/new")
	if _, err := os.Stat(s.server.Path("reftable")); err != nil {
		assert.FileExists(t, s.server.Path("refs/heads/loose"))
		s.allowed("main:new")
		assert.Equal(t, 100, strings.Count(s.server.Read("packed-refs"), " refs/kept/"))
	}
}

func TestRestoreOverSSH(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	h := teamHost(t)
	h.setPolicy(teamPolicy + `  - {repos: team/**, branches: "**", who: alice, allow: all}
protect: [{repos: [team/**, policy], branches: "**", keep: 30d}]
`)
	alice, app := h.client("alice"), h.repo("team/app")
	bob, first := alice.as("bob"), alice.Commit("First")
	alice.allowed("team/app", "main", "main:topic")
	second := alice.Commit("Second", "--amend")
	alice.allowed("team/app", "+main", ":topic")
	assert.Regexp(t, `alice +force +refs/heads/main +`+first[:10]+` .* First`, bob.asks("kept team/app main"))

	for who, cases := range map[*client]map[string]string{
		bob:             {"restore team/app main": "bob may not force refs/heads/main", "kept team/app --drop main": "unknown flag"},
		alice:           {"restore team/app main --to " + second: "is no kept tip"},
		alice.as("eve"): {"kept team/app": "no such repository", "restore team/app topic": "no such repository"},
	} {
		for command, reason := range cases {
			before := h.state()
			out, code := who.ssh(command)
			assert.NotZero(t, code, command)
			assert.Contains(t, out, reason)
			assert.Equal(t, before, h.state())
		}
	}

	app.Write("hooks/post-receive", "#!/bin/sh\necho own hook for $GL_USER\n")
	assert.Contains(t, bob.asks("restore team/app topic"), "own hook for bob")
	assert.Regexp(t, `bob +create +refs/heads/topic`, bob.asks("log team/app"))
	assert.Contains(t, alice.asks("restore team/app main"), "restored refs/heads/main to "+first[:10])
	assert.Equal(t, first, app.Git("rev-parse", "main"))
	assert.Equal(t, []string{first, first, second}, keptIDs(app))

	// A fast-forward keeps its old tip too, and a restore from a shell is in the server's log.
	alice.allowed("team/app", "+main~:topic")
	bob.asks("restore team/app topic")
	assert.Regexp(t, `bob +restore +refs/heads/topic .* Start`, bob.asks("kept team/app topic"))
	app.Run(program, "restore", "main")
	assert.Regexp(t, `force +refs/heads/main .* allowed +restore`, bob.asks("log team/app"))

	// The kept tips do not get in the way of a mirror.
	alice.allowed("team/app", "--mirror")
	assert.NotContains(t, alice.Git("ls-remote", "host:team/app"), "refs/kept")

	// A policy is checked before it comes back.
	h.admin.Git("checkout", "-q", "-b", "proposal")
	h.admin.commitPolicy("version: 0\n")
	h.admin.allowed("policy", "proposal")
	h.admin.allowed("policy", ":proposal")
	assert.Contains(t, alice.asks("restore policy proposal"), "it would be refused there")
}

func TestTheStarterPolicyKeepsTips(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	alice := h.client("alice")
	alice.allowed("app", "main", "main:topic")
	alice.allowed("app", ":topic")
	alice.asks("restore app topic")
	assert.Equal(t, alice.Git("rev-parse", "main"), h.repo("app").Git("rev-parse", "topic"))
}
