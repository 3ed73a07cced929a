package test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/push/audit"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/internal/testkit/gittest"
)

// The files under testdata/v1-server are what servers have stored. They are never edited.

func TestAVersion1ServerPolicyOpens(t *testing.T) {
	v1 := &gittest.Repo{T: t, Dir: "testdata/v1-server"}
	assert.Equal(t, "3 of 3 tests pass", v1.Run(program, "test", "--policy", "policy"))
	loaded, err := policyfile.OfServer(policyfile.InFolder(v1.Path("policy")))
	require.NoError(t, err)
	var kinds []string
	for _, key := range loaded.User("bob").Keys {
		kinds = append(kinds, key.Type())
	}
	assert.Equal(t, []string{"ssh-ed25519", "ssh-rsa", "ecdsa-sha2-nistp256"}, kinds)
	assert.Len(t, loaded.RevokedKeys, 1)
}

func TestVersion1ServerLogsOpenWhole(t *testing.T) {
	v1 := &gittest.Repo{T: t, Dir: "testdata/v1-server"}
	records := 0
	both := v1.Read("logs/access.jsonl") + "\n" + v1.Read("logs/push-audit.jsonl")
	require.NoError(t, audit.Read(strings.NewReader(both), func(e *audit.Entry) error {
		again, err := json.Marshal(e.Record)
		assert.JSONEq(t, string(e.JSON), string(again))
		records++
		return err
	}, func(line int, why error) { t.Errorf("line %d: %v", line, why) }))
	assert.Equal(t, 7, records)
	assert.Contains(t, v1.Run(program, "replay", "logs/access.jsonl", "logs/push-audit.jsonl", "--policy", "policy"),
		"0 of 5 updates and connections would be decided differently; 2 left out")
	table := v1.Run(program, "log", "logs/access.jsonl", "--refused")
	assert.Regexp(t, `team/payroll +bob +read +\(git-upload-pack 'team/payroll'\) +- +- +refused +payroll.yaml:2`, table)
	assert.Regexp(t, `SHA256:\S+ +- +\(info\) .* refused +no user has this key`, table)
	assert.NotContains(t, table, "team/app")
}

func TestTheExampleServerPolicyIsClean(t *testing.T) {
	examples := &gittest.Repo{T: t, Dir: "../examples/policies"}
	assert.Equal(t, "8 of 8 tests pass", examples.Run(program, "test", "--policy", "server.yaml"))
	assert.Empty(t, examples.Run(program, "lint", "--policy", "server.yaml"))
}
