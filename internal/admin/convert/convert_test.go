package convert

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/policy"
)

func write(t *testing.T, text string) string {
	t.Helper()
	return (&gittest.Repo{T: t, Dir: t.TempDir()}).Write("input", text)
}

// allows decides a push, given as "USER ACTION REF".
func allows(t *testing.T, p *policy.Policy, push string) bool {
	t.Helper()
	words := strings.Fields(push)
	d, err := policy.Decide(p, policy.Request{User: words[0], Action: policy.Action(words[1]), Ref: "refs/" + words[2]})
	require.NoError(t, err)
	return d.Allowed
}

func assertVerdicts(t *testing.T, result Result, want map[string]bool) {
	t.Helper()
	p, err := policy.ParseYAML(policy.File{Data: []byte(result.YAML)}, nil)
	require.NoError(t, err)
	for push, allowed := range want {
		assert.Equal(t, allowed, allows(t, p, push), "%s under\n%s", push, result.YAML)
	}
}

func TestAllowedKeepsEveryVerdict(t *testing.T) {
	const users = "refs/heads/main ann\n+refs/heads/dev/.* ann bob\nrefs/tags/v[0-9].* bob\n+refs/.* cat\n"
	old, err := policy.ParseAllowed(policy.File{Name: "allowed-users", Data: []byte(users)}, policy.File{})
	require.NoError(t, err)
	result, err := Allowed(old)
	require.NoError(t, err)
	assert.Empty(t, result.Dropped)
	want := map[string]bool{}
	for _, user := range []string{"ann", "bob", "cat"} {
		for _, action := range anything.List() {
			for _, ref := range []string{"heads/main", "heads/main2", "heads/dev/x", "tags/v1", "tags/x", "notes/x"} {
				push := user + " " + string(action) + " " + ref
				want[push] = allows(t, old, push)
			}
		}
	}
	require.True(t, want["bob force heads/dev/x"])
	assertVerdicts(t, result, want)
}

func TestGitoliteRules(t *testing.T) {
	result, err := Gitolite(write(t, "@devs = ann bob\nrepo app\n - main$ = bob\n RW+ dev/USER/ = @devs\n RW main = @devs\n R = cat\nrepo c++\n RW+ = cat\n"), "app")
	require.NoError(t, err)
	assertVerdicts(t, result, map[string]bool{
		"ann update heads/main": true, "ann force heads/main": false, "bob update heads/main": false, "bob update heads/main2": true,
		"bob force heads/dev/bob/x": true, "bob force heads/dev/ann/x": false, "cat update heads/main": false,
	})
	require.Len(t, result.Dropped, 1)
	assert.Equal(t, 6, result.Dropped[0].Line)
}

func TestGitoliteErrors(t *testing.T) {
	for conf, want := range map[string]string{
		"include other.conf":    "input:1: include needs a file's name in quotes",
		"repo a\n RW @r = ann":  "input:2: undefined group",
		"@a = @b":               "input:1: undefined group",
		"RW = ann":              "the file has no repo line",
		"include \"[\"":         "input:1: " + filepath.ErrBadPattern.Error(),
		"repo a b\n RW = ann\n": "choose one with --name",
	} {
		_, err := Gitolite(write(t, conf), "")
		assert.ErrorContains(t, err, want, conf)
	}
}

func TestGitHubRuleset(t *testing.T) {
	result, err := GitHub([]string{write(t, `{"name": "r", "enforcement": "active",
"conditions": {"ref_name": {"include": ["~ALL"], "exclude": ["refs/heads/dev/*"]}},
"rules": [{"type": "deletion"}, {"type": "merge_queue"},
{"type": "branch_name_pattern", "parameters": {"operator": "starts_with", "pattern": "tmp", "negate": true}}]}`)})
	require.NoError(t, err)
	assertVerdicts(t, result, map[string]bool{
		"ann force heads/main": true, "ann delete heads/main": false, "ann delete heads/dev/a": true, "ann delete heads/dev/a/b": false,
		"ann create heads/tmp1": false, "ann create heads/a-tmp": true,
	})
	require.Len(t, result.Dropped, 1)
	assert.Contains(t, result.Dropped[0].Message, "merge_queue")

	_, err = GitHub([]string{write(t, "{\n,}")})
	assert.ErrorContains(t, err, "input:2: not a ruleset in valid JSON")
}

func TestAnExpressionBecomesAGlobOnlyIfThatMeansTheSame(t *testing.T) {
	for expr, want := range map[string]refPattern{
		`refs/heads/dev/.*`:   {"branches", "dev/**"},
		`refs/tags/v1\.[^/]*`: {"tags", "v1.*"},
		`refs/heads/.*/a`:     {"branches", "re:.*/a"},
		`refs/heads/a|b`:      {"refs", "re:refs/heads/a|b"},
	} {
		assert.Equal(t, want, refPatternOf(expr), expr)
	}
}
