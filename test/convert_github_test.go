package test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"

	"git-update-hook/internal/admin/convert"
	"git-update-hook/policy"
)

// The samples are GitHub's own, and are not part of this project.
func TestGitHubsSampleRulesets(t *testing.T) {
	const dir = "../../shared/data/github-rulesets/"
	if _, err := os.Stat(dir); err != nil {
		t.Skip("the samples are not here")
	}
	result, err := convert.GitHub([]string{dir + "keep-it-secret-keep-it-safe.json", dir + "prevent-tag-delete.json", dir + "prs-and-commits.json"})
	p := parsed(t, result, err)
	assert.False(t, allows(t, p, "ann", "refs/tags/v1", policy.Delete))
	assert.False(t, allows(t, p, "ann", "refs/heads/main", policy.Force))
	assert.Contains(t, result.YAML, "approvals: [{who: group:reviewers, count: 2}]")
	assert.True(t, allows(t, p, "ann", "refs/heads/topic", policy.Update))
}
