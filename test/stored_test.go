package test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/push/audit"
	"git-update-hook/internal/testkit/gittest"
)

// The files under testdata/v1 are what users have stored. They are never edited.

func TestVersion1PoliciesOpen(t *testing.T) {
	v1 := &gittest.Repo{T: t, Dir: "testdata/v1"}
	assert.Equal(t, "8 of 8 tests pass", v1.Run(program, "test", "--policy", "every-key.yaml"))
	assert.Contains(t, v1.Run(program, "check", "--policy", "every-key.yaml", "--user", "dana", "--action", "update", "refs/heads/main"),
		"linear-history, signed, commit-message, author-email, committer-email, paths, max-file-size, max-path-length, run")
	assert.Contains(t, v1.Run(program, "check", "--policy", ".", "--user", "junio", "--action", "force", "refs/heads/pu"), "allowed-users:6 allows")
	assert.Contains(t, v1.Run(program, "check", "--policy", ".", "--user", "x", "--group", "developers", "--action", "delete", "refs/heads/topic/a"),
		"allowed-groups:5 allows")
}

func TestAVersion1LogOpensWhole(t *testing.T) {
	v1 := &gittest.Repo{T: t, Dir: "testdata/v1"}
	var refs []string
	require.NoError(t, audit.Read(strings.NewReader(v1.Read("audit.jsonl")), func(e *audit.Entry) error {
		again, err := json.Marshal(e.Record)
		assert.JSONEq(t, string(e.JSON), string(again))
		refs = append(refs, e.Ref)
		return err
	}, func(line int, why error) { t.Errorf("line %d: %v", line, why) }))
	assert.Equal(t, []string{"refs/heads/main", "refs/heads/dev/erin/\xff", "refs/heads/main"}, refs)
	assert.Contains(t, v1.Run(program, "replay", "audit.jsonl", "--policy", "every-key.yaml"), "0 of 2 updates would be decided differently")
}

// The first release stored no kind. Its refusal by a protection is still not called undone while the objects are gone.
func TestARefusalWithoutAKindReplaysTheSame(t *testing.T) {
	dir := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	dir.Write("push-policy.yaml", "version: 1\naccess: [{branches: main, who: ann, allow: all}]\nprotect: [{branches: main, linear-history: true}]")
	for reason, changed := range map[string]string{
		`"message":"protection: commit 1 is a merge"`: "0", `"message":"denies update to ann"`: "1",
		`"kind":"linear-history","message":"no"`: "0", `"kind":"rule","message":"protection"`: "1",
	} {
		dir.Write("log", `{"version":1,"time":"2026-01-01T00:00:00Z","repo":"/gone.git","user":"ann","ref":"refs/heads/main","action":"update",`+
			`"allowed":false,"reasons":[{"file":"p","line":1,`+reason+"}]}\n")
		out, _ := dir.Try(program, "replay", "log", "--policy", "push-policy.yaml")
		assert.Contains(t, out, changed+" of 1 updates would be decided differently", reason)
	}
}
