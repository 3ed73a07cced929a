package policy

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const serverPolicy = `version: 1
repositories:
  - {repos: policy, who: alice, allow: read}
  - {repos: team/payroll, who: bob, deny: read}
  - {repos: team/**, who: [alice, bob], allow: read}
  - {repos: team/**, who: [alice, eve], allow: create}
  - {repos: scratch/$USER/**, who: anyone, allow: all}
  - {repos: ["**", "pol*", "re:.*"], who: root, allow: all}
  - {repos: policy, who: dana, allow: read}
access:
  - {repos: policy, branches: "**", who: alice, allow: all}
  - {branches: "**", who: anyone, allow: push}
protect:
  - {branches: main, block: create}
`

func TestAServerDecides(t *testing.T) {
	p, err := parseYAML(serverPolicy)
	require.NoError(t, err)
	for question, want := range map[string]string{
		"bob read team/app":                       "yes p:5 allows read",
		"bob read team/payroll":                   "no p:4 denies read",
		"bob create team/new":                     "no p has no rule that lets bob create team/new",
		"alice create team/new":                   "yes p:6",
		"eve create team/new":                     "no p has no rule that lets eve read",
		"eve create scratch/eve/team/x":           "yes p:7",
		"bob read scratch/eve/team/x":             "no p has",
		"bob read team":                           "no p has",
		"bob update team/app refs/heads/main":     "yes p:12",
		"bob create team/app refs/heads/main":     "no p:14",
		"bob update team/payroll refs/heads/main": "no p:4 denies read",
		// Only an entry that spells its name applies to the policy repository.
		"root read policy2":                   "yes p:8",
		"root read policy":                    "no p has",
		"dana read policy":                    "yes p:9",
		"dana update policy refs/heads/main":  "no p has",
		"alice create policy refs/heads/main": "yes p:11",
		"alice delete policy refs/heads/idea": "yes p:11",
		"alice delete policy refs/heads/main": "no p never lets the live policy be deleted",
	} {
		words := append(strings.Fields(question), "")
		d, err := Decide(p, Request{User: words[0], Action: Action(words[1]), Repo: words[2], Ref: words[3]})
		require.NoError(t, err, question)
		got := "no "
		if d.Allowed {
			got = "yes "
		}
		got += d.Reasons[0].Where() + " " + d.Reasons[0].Message
		assert.True(t, strings.HasPrefix(got, want), "%s: %s", question, got)
	}
}

func TestQuestionsWithoutAnAnswer(t *testing.T) {
	for _, c := range []struct {
		policy, want string
		req          Request
	}{
		{serverPolicy, "only for a repository", Request{Action: Read}},
		{serverPolicy, "rather than a ref", Request{Action: Read, Repo: "a", Ref: "refs/heads/a"}},
		{serverPolicy, "not a valid full ref", Request{Action: Delete, Repo: "a"}},
		{teamPolicy, "goes with a server's policy", Request{Action: Read, Repo: "a"}},
		{teamPolicy, "not a valid full ref", Request{Action: Create, Repo: "a"}},
	} {
		p, err := parseYAML(c.policy)
		require.NoError(t, err)
		c.req.User = "root"
		d, err := Decide(p, c.req)
		require.ErrorContains(t, err, c.want)
		assert.False(t, d.Allowed)
	}
}

// serverFaults holds a line that follows the key repositories, and its fault.
var serverFaults = map[string]string{
	"  - {who: a, allow: read}":                            "names no repositories",
	"  - {repos: a, allow: read}":                          "names nobody",
	"  - {repos: a, who: a}":                               "decides nothing",
	"  - {repos: a, who: a, allow: all, deny: read}":       "both allows and denies read",
	"  - {repos: a, who: a, allow: push}":                  "push",
	"  - {repos: a, who: a, deny: read, hint: x}":          "hint",
	"  - {repos: a, branches: b, who: a, allow: read}":     "branches",
	"  - {repos: $DEFAULT/a, who: a, allow: read}":         "cannot use $DEFAULT",
	"  - {repos: a.git, who: a, deny: read}":               "whole names without .git",
	"  - {repos: /a/**, who: a, deny: read}":               "whole names without .git",
	"  - {repos: a/, who: a, deny: read}":                  "whole names without .git",
	"  - {repos: a/../b, who: a, deny: read}":              "not a repository's name",
	"  - {repos: ./a/**, who: a, deny: read}":              "no repository's name starts with",
	"  - {repos: ~/a/*, who: a, deny: read}":               "no repository's name starts with",
	"  - {repos: a.git/**, who: a, deny: read}":            "no repository's name starts with",
	"  - {repos: a, who: unix-group:a, allow: read}":       "no Unix groups",
	"access: [{repos: a.git, tags: a, who: a, deny: all}]": "whole names without .git",
	"access: [{tags: a, who: a, allow: read}]":             "read",
	"protect: [{repos: a.git, tags: a, block: force}]":     "whole names without .git",
	"identity: unix":                                            "remove `identity`",
	"audit: log":                                                "takes only `syslog`",
	"include: /etc/a":                                           "only files of its own repository",
	"users: {a: {pgp: ~/a.asc}}":                                "only files of its own repository",
	"users: {a: {keys: /a.pub}}":                                "only files of its own repository",
	"users: {a: {keys: gone.pub}}":                              "no file gone.pub",
	"users: {a: {keys: bad.pub}}":                               "bad.pub:2: this is not an SSH public key",
	"users: {a: {keys: a.pub}, b: {keys: a.pub}}":               "also a's",
	"tests: [{user: a, can: read}]":                             "needs `user` and `repo`",
	"tests: [{user: a, repo: /a, can: read}]":                   "not a repository's name",
	"tests: [{user: a, repo: a, can: force}]":                   "force",
	"tests: [{user: a, repo: a, ref: refs/heads/a, can: read}]": "read",
	"tests: [{user: a, repo: a, groups: a, can: read}]":         "no Unix groups",
}

const serverStart = "version: 1\nrepositories:\n  - {repos: a, who: a, allow: read}\n"

func TestServerFaultsHaveFileAndLine(t *testing.T) {
	key, _ := madeUpKey("ssh-ed25519", "a")
	for line, want := range serverFaults {
		_, err := parseYAML(serverStart+line, "a.pub", key, "bad.pub", key+"\nrest")
		if assert.ErrorContains(t, err, want, line) {
			assert.Regexp(t, "^p:4: ", err.Error(), line)
		}
	}
	_, err := parseYAML("version: 1\ninclude: more", "more", "repositories: []")
	require.ErrorContains(t, err, "more:1: an included file may have `repositories` only if")
}

func TestIncludedRepositoryRulesComeFirst(t *testing.T) {
	p, err := parseYAML(serverStart+"include: more", "more", "repositories: [{repos: a, who: a, deny: read}]")
	require.NoError(t, err)
	d, err := Decide(p, Request{User: "a", Repo: "a", Action: Read})
	require.NoError(t, err)
	assert.False(t, d.Allowed)
	assert.Equal(t, "more:1", d.Reasons[0].Where())
}

func TestRepoNames(t *testing.T) {
	for _, name := range []string{"a", "team/app", "c++", "a.github.io", "u/ann@example.com/x_1", strings.Repeat("a", 200)} {
		require.NoError(t, CheckRepoName(name))
	}
	for _, name := range []string{"", "/a", "a/", "a//b", "..", "a/./b", "a..b", "-a", "a/-b", "a.git", "a.GIT/b", "a b", "a\nb", `a\b`, "é", "~a", strings.Repeat("a", 201)} {
		assert.Error(t, CheckRepoName(name), name)
	}
}
