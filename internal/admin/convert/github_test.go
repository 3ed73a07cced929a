package convert

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func convertRules(t *testing.T, rules string) (Result, error) {
	t.Helper()
	return GitHub([]string{write(t, `{"id": 1, "_links": {}, "name": "r", "enforcement": "active",
"conditions": {"ref_name": {"include": ["~ALL"]}}, "rules": [`+rules+`]}`)})
}

func pullRequestRule(more string) string {
	return `{"type": "pull_request", "parameters": {"required_approving_review_count": 1, ` + more + `}}`
}

func statusChecksRule(more string) string {
	return `{"type": "required_status_checks", "parameters": {"required_status_checks": [{"context": "a b"}], ` + more + `}}`
}

func teamRule(patterns, count string) string {
	return pullRequestRule(`"required_reviewers": [{"file_patterns": [` + patterns + `], "minimum_approvals": ` + count + `, "reviewer": {"id": 9, "type": "Team"}}]`)
}

func TestGitHubRulesThatLoseNothing(t *testing.T) {
	for rules, want := range map[string]string{
		pullRequestRule(`"dismiss_stale_reviews_on_push": true, "required_review_thread_resolution": false, "required_reviewers": [],
			"dismissal_restriction": {"enabled": false, "allowed_actors": []}, "allowed_merge_methods": ["merge", "squash", "rebase"]`): "block: force\n    approvals: [{who: group:reviewers}]\n",
		`{"type": "pull_request", "parameters": {"require_last_push_approval": true}}`:                   "approvals: [{who: group:reviewers}]",
		pullRequestRule(`"allowed_merge_methods": ["merge"]`):                                            "merges-only: true\n    keep-first-parent: true",
		pullRequestRule(`"allowed_merge_methods": ["rebase"]`) + `, {"type": "required_linear_history"}`: "linear-history: true",
		teamRule(`"**/*"`, "2"): "{who: group:team-9, count: 2}",
		statusChecksRule(`"strict_required_status_checks_policy": true`) + ", " + pullRequestRule(`"allowed_merge_methods": ["squash", "rebase"]`):                         "{who: group:check-a-b}",
		`{"type": "required_status_checks", "parameters": {"required_status_checks": [{"context": "a b"}, {"context": "A\nB"}, {"context": "a b", "integration_id": 1}]}}`: "[{who: group:check-a-b}, {who: group:check-a-b-2}, {who: group:check-a-b-3}]",
	} {
		result, err := convertRules(t, rules)
		require.NoError(t, err, rules)
		assert.Empty(t, result.Dropped, rules)
		assert.Contains(t, result.YAML, want)
	}
}

func TestEachGitHubSettingThatIsNotCarriedIsALoss(t *testing.T) {
	for rules, want := range map[string]string{
		`{"type": "pull_request"}`:                                                      "a direct push may pass",
		pullRequestRule(`"required_review_thread_resolution": true`):                    "`required_review_thread_resolution`",
		pullRequestRule(`"dismissal_restriction": {"enabled": true}`):                   "`dismissal_restriction`",
		pullRequestRule(`"allowed_merge_methods": ["squash"]`):                          "unsquashed",
		pullRequestRule(`"allowed_merge_methods": ["rebase", "octopus"]`):               "`octopus`",
		pullRequestRule(`"allow_robots": false`):                                        "`allow_robots` of pull_request is unknown",
		teamRule(`"docs/*"`, "1"):                                                       "must approve every update",
		teamRule(`"docs/*"`, "0"):                                                       "invites team 9",
		statusChecksRule(`"strict_required_status_checks_policy": true`):                "`strict_required_status_checks_policy`",
		statusChecksRule(`"do_not_enforce_on_create": true`):                            "`do_not_enforce_on_create`",
		`{"type": "update", "parameters": {"update_allows_fetch_and_merge": true}}`:     "syncing a fork",
		`{"type": "deletion", "parameters": {"days": 0}}`:                               "`days` of deletion",
		`{"type": "deletion", "when": "always"}`:                                        "`when` of a rule",
		`{"type": "max_file_size", "parameters": {"max_file_size": 1, "pattern": "a"}}`: "`pattern` of max_file_size",
		`{"type": "code_quality", "parameters": {"severity": "all"}}`:                   "`code_quality`",
		`], "expires": [1`: "`expires` of the ruleset",
	} {
		result, err := convertRules(t, rules)
		require.NoError(t, err, rules)
		require.Len(t, result.Dropped, 1, rules)
		assert.Contains(t, result.Dropped[0].Message, want)
	}
}

func TestGitHubConditionsThatAreNotCarriedAreLosses(t *testing.T) {
	for conditions, want := range map[string]string{
		`"repository_name": {"include": ["~ALL"], "protected": true}`: "`protected`",
		`"repository_name": {"include": []}`:                          "includes no repositories",
		`"repository_name": {"include": ["a"], "forks": true}`:        "`forks` of repository_name",
		`"organization_name": {"include": ["a"]}`:                     "`organization_name`",
		`"ref_name": {"include": ["refs/heads/a"]}`:                   "applies to every ref",
	} {
		result, err := GitHub([]string{write(t, `{"target": "push", "enforcement": "active", "rules": [], "conditions": {`+conditions+`}}`)})
		require.NoError(t, err, conditions)
		require.Len(t, result.Dropped, 1, conditions)
		assert.Contains(t, result.Dropped[0].Message, want)
	}
}

func TestFaultyGitHubRules(t *testing.T) {
	for rules, want := range map[string]string{
		`null`: "`type` is missing",
		`{"type": "commit_message_pattern", "parameters": {"operator": "regex"}}`:         "`pattern` is missing",
		`{"type": "file_path_restriction", "parameters": {}}`:                             "`restricted_file_paths` is missing",
		`{"type": "pull_request", "parameters": {"required_approving_review_count": -1}}`: "is not as GitHub documents it",
		pullRequestRule(`"require_code_owner_review": "true"`):                            "`require_code_owner_review` is not as",
	} {
		_, err := convertRules(t, rules)
		assert.ErrorContains(t, err, want, rules)
	}
}
