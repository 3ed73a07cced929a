package test

import "testing"

// A connection parses only an excerpt of the policy, which must keep what approvals depend on.
func TestHostKeepsApprovalsInItsExcerpts(t *testing.T) {
	h := slowHost(t)
	alice := h.withRepos("team/app", "team/lib")
	alice.Write("CODEOWNERS", "* @acme/owners\n")
	alice.Commit("Name the owners")
	alice.allowed("team/app", "main")
	h.setPolicy(edited("groups:\n", "groups:\n  owners: [bob]\n", "policy, who: group:admins", "policy, who: group:staff") +
		`  - {repos: [policy, team/**], refs: refs/approvals/**, who: anyone, allow: all}
protect:
  - {repos: policy, branches: main, approvals: [{who: group:staff}]}
  - {repos: team/app, branches: main, code-owners: true}
`)
	alice.Write("file", "text")
	alice.Commit("Add a file")
	for _, repo := range []string{"team/app", "team/lib"} {
		alice.refused("lets only NAME write", repo, "main:refs/approvals/bob/main/x")
	}
	alice.refused("bob can approve", "team/app", "main")
	alice.as("bob").allowed("team/app", "main:refs/approvals/bob/main/x")
	alice.allowed("team/app", "main")

	h.admin.commitPolicy(teamPolicy)
	h.admin.refused("bob can approve", "policy", "main")
	h.admin.as("bob").allowed("policy", "main:refs/approvals/bob/main/x")
	h.admin.allowed("policy", "main")
}
