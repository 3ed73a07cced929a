package test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

func TestTheHowToGuardsARealGitea(t *testing.T) {
	t.Parallel()
	dir := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	page := strings.NewReplacer("/etc/git", dir.Path("etc"), "/var/lib/gitea", dir.Path("gitea")).
		Replace((&gittest.Repo{T: t, Dir: "../docs"}).Read("how-to/guard-gitea.md"))
	g := startGitea(t, dir.Path("gitea"), regexp.MustCompile("(?s)```ini\n(.*?)```").FindStringSubmatch(page)[1])

	// There is no template yet, so this repository stands for those that exist.
	g.must("ann", "POST orgs", `{"username": "team"}`)
	g.must("ann", "POST orgs/team/repos", `{"name": "app", "auto_init": true}`)
	g.must("ann", "PUT repos/team/app/collaborators/bob", `{"permission": "write"}`)
	require.NoFileExists(t, g.repo("team/app").Path("info/push-policy.yaml"))
	runPage(t, page, func(string) *gittest.Repo { return dir })
	g.admin("admin", "regenerate", "hooks")

	g.pushes()
	g.pullRequests()
	g.newRepositories()
	g.ownProtections()

	g.Run(program, "lint", "--policy", dir.Path("etc/push-policy.yaml"))
	g.Run(program, "doctor", "--recursive", "data/gitea-repositories")
}

// fileEdit is the body of a request that adds a file to a new branch.
func fileEdit(branch string, size int) string {
	return fmt.Sprintf(`{"new_branch": %q, "content": %q}`, branch, base64.StdEncoding.EncodeToString(make([]byte, size)))
}

func (g *gitea) pushes() {
	ann, bob := g.clone("ann", "team/app"), g.clone("bob", "team/app")
	bob.work.Commit("by bob")
	bob.refused("bob may not update refs/heads/main", "main")
	g.lands(bob, "dev/bob/http")

	bob = g.overSSH(bob, "team/app", "bob", "POST user/keys")
	bob.refused("bob may not update refs/heads/main", "main")
	g.lands(bob, "dev/bob/ssh")
	bob.refused("bob may not create refs/pull/9/head", "main:refs/pull/9/head")
	bob.refused("bob may not create refs/for/main/topic", "main:refs/for/main/topic")

	ann.work.Commit("by ann")
	g.lands(ann, "main")

	assert.Contains(g.T, g.editInBrowser("bob", "team/app", "edited"), "bob may not update refs/heads/main")
	assert.Equal(g.T, ann.work.Git("rev-parse", "main"), ann.server.Git("rev-parse", "main"))
	g.editInBrowser("ann", "team/app", "edited")
	assert.Equal(g.T, "by ann", ann.server.Git("show", "main:edited"))
}

func (g *gitea) pullRequests() {
	g.must("bob", "POST repos/team/app/forks", `{}`)
	fork := g.clone("bob", "bob/app")
	fork.refused("bob may not create refs/tags/v1", "main:refs/tags/v1")

	for i, size := range []int{1, 2 << 20} {
		branch := fmt.Sprint("topic", i)
		g.must("bob", "POST repos/bob/app/contents/"+branch, fileEdit(branch, size))
		g.must("bob", "POST repos/team/app/pulls", `{"title": "x", "base": "main", "head": "bob:`+branch+`"}`)
		assert.Equal(g.T, g.repo("bob/app").Git("rev-parse", branch), g.repo("team/app").Git("rev-parse", fmt.Sprintf("refs/pull/%d/head", i+1)))
	}
	const merge = `{"Do": "merge"}`
	g.refuses("team/app", "bob may not update refs/heads/main", "bob", "POST repos/team/app/pulls/1/merge", merge)
	g.refuses("team/app", "the limit is 1", "ann", "POST repos/team/app/pulls/2/merge", merge)
	g.must("ann", "POST repos/team/app/pulls/1/merge", merge)
	g.repo("team/app").Git("merge-base", "--is-ancestor", "refs/pull/1/head", "main")
}

func (g *gitea) newRepositories() {
	g.must("ann", "POST user/repos", `{"name": "own", "auto_init": true}`)
	key := g.overSSH(g.clone("ann", "ann/own"), "ann/own", "ann", "POST repos/ann/own/keys")
	key.work.Commit("by a key")
	key.refused("deploy-key@1 may not update refs/heads/main", "main")
	g.lands(key, "builds/1")

	g.must("bob", "POST repos/team/app/wiki/new", `{"title": "Home", "content_base64": "eA=="}`)
	g.clone("bob", "team/app.wiki").refused("bob may not create refs/tags/v1", "HEAD:refs/tags/v1")
}

// ownProtections tries what the page says of Gitea's settings. The policy allows the push, and never sees the rest.
func (g *gitea) ownProtections() {
	g.must("bob", "POST repos/team/app/tags", `{"tag_name": "unseen"}`)
	g.must("ann", "POST repos/team/app/tag_protections", `{"name_pattern": "/.*/", "whitelist_usernames": ["ann"]}`)
	g.refuses("team/app", "not allowed", "bob", "POST repos/team/app/tags", `{"tag_name": "a/b"}`)
	g.refuses("team/app", "protected", "bob", "POST repos/team/app/releases", `{"tag_name": "v2", "target_commitish": "main"}`)
	g.refuses("team/app", "protected", "bob", "DELETE repos/team/app/tags/unseen", "")

	g.must("ann", "POST repos/team/app/branch_protections", `{"rule_name": "dev/bob/h*"}`)
	g.refuses("team/app", "protected", "bob", "DELETE repos/team/app/branches/dev/bob/http", "")
	g.refuses("team/app", "protected", "bob", "PATCH repos/team/app/branches/dev/bob/http", `{"name": "other"}`)
	g.must("bob", "PATCH repos/team/app/branches/dev/bob/ssh", `{"name": "dev/bob/here"}`) // the rule does not cover a new name
	g.refuses("team/app", "admin", "bob", "PATCH repos/team/app/branches/main", `{"name": "other"}`)
	bob := g.clone("bob", "team/app")
	bob.work.Git("checkout", "dev/bob/http")
	bob.work.Commit("more")
	bob.refused("Not allowed to push to protected branch", "HEAD")
}

// lands pushes to a branch. Gitea is not silent then, as site.allowed would require.
func (g *gitea) lands(s *site, branch string) {
	g.T.Helper()
	s.work.Git("push", "origin", "HEAD:refs/heads/"+branch)
	assert.Equal(g.T, s.work.Git("rev-parse", "HEAD"), s.server.Git("rev-parse", branch))
}

// must sends a request that has to succeed.
func (g *gitea) must(user, request, body string) {
	g.T.Helper()
	status, reply := g.settled(user, request, body)
	require.Less(g.T, status, 300, "%s: %s", request, reply)
}

// refuses requires that a request fails for the reason, and that no ref of the repository moves.
func (g *gitea) refuses(repo, reason, user, request, body string) {
	g.T.Helper()
	before := g.repo(repo).Git("for-each-ref")
	status, reply := g.settled(user, request, body)
	assert.GreaterOrEqual(g.T, status, 400, request)
	assert.Contains(g.T, reply, reason, request)
	assert.Equal(g.T, before, g.repo(repo).Git("for-each-ref"), request)
}

// settled repeats a request while Gitea is still finding out whether a pull request can be merged.
func (g *gitea) settled(user, request, body string) (int, string) {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
		status, reply := g.send(user, request, body)
		if status != http.StatusMethodNotAllowed || !strings.Contains(reply, "try again later") || time.Now().After(deadline) {
			return status, reply
		}
	}
}
