package test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// asGitaly starts a global hook as Gitaly does: without arguments, and with only these variables.
const asGitaly = `#!/bin/sh
exec env -i PATH="$PATH" HOME="$HOME" GIT_DIR="$PWD" GIT_OBJECT_DIRECTORY="$GIT_OBJECT_DIRECTORY" \
	GIT_ALTERNATE_OBJECT_DIRECTORIES="$GIT_ALTERNATE_OBJECT_DIRECTORIES" GL_ID=user-7 GL_USERNAME="$WHO" \
	GL_PROJECT_PATH="$PROJECT" GL_REPOSITORY="${KIND:-project-1}" GL_PROTOCOL="${VIA:-ssh}" "$GLOBAL_HOOK"
`

// gitLabSite is a project under a hashed path, guarded by the policy and the script of the page.
func gitLabSite(t *testing.T) (s *site, node *gittest.Repo) {
	t.Helper()
	gittest.NeedProgram(t, "bash", "bash")
	node = &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	page := strings.NewReplacer("/usr/bin/git-update-hook", program, "/etc/git-update-hook", node.Dir, "/var/log/git-update-hook", node.Dir).
		Replace((&gittest.Repo{T: t, Dir: "../docs"}).Read("how-to/guard-gitlab.md"))
	block := func(language string) string {
		return regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(page)[1]
	}
	node.Write("push-policy.yaml", block("yaml"))
	script := node.Write("custom_hooks/pre-receive.d/git-update-hook", block("bash"))
	const hashed = "@hashed/6b/86/6b86b273ff34fce19d6b804eff5a3f5747ada4eaa22f1d49c01e52ddb7875b4b.git"
	node.Git("init", "-q", "--bare", "-b", "main", hashed)
	for _, path := range []string{script, node.Write(hashed+"/hooks/pre-receive", asGitaly)} {
		require.NoError(t, os.Chmod(path, 0o755))
	}
	s = &site{t, &gittest.Repo{T: t, Dir: node.Path(hashed)}, gittest.Init(t)}
	s.work.Git("remote", "add", "origin", s.server.Dir)
	s.work.Commit("first")
	return s.with("GLOBAL_HOOK="+script, "WHO=carol", "PROJECT=platform/api"), node
}

func TestThePageOnGitLab(t *testing.T) {
	t.Parallel()
	s, node := gitLabSite(t)
	s.allowed("HEAD:refs/heads/main")
	s.refused("remote: refused: carol may not create refs/tags/v1", "HEAD:refs/tags/v1")
	s.with("VIA=web").refused("remote: GL-HOOK-ERR: refused: carol may not create refs/tags/v1", "HEAD:refs/tags/v1")
	s.with("WHO=alice").allowed("HEAD:refs/tags/v1")
	s.with("PROJECT=sandbox/platform/api").allowed("HEAD:refs/tags/v2")
	s.with("KIND=wiki-1", "PROJECT=platform/api.wiki").allowed("HEAD:refs/tags/v3")

	s.work.Write("large", strings.Repeat("x", 2<<20))
	s.work.Git("add", "large")
	s.work.Commit("large")
	s.refused("adds large, a file of 2 MiB", "HEAD:refs/heads/main")
	s.with("WHO=").refused("GL_USERNAME", "HEAD:refs/heads/topic")
	s.with("PROJECT=").refused("it takes a whole path or its end", "HEAD:refs/heads/topic")

	log := node.Read("push-audit.jsonl")
	assert.Contains(t, log, `"repo":"/platform/api"`)
	assert.NotContains(t, log, "@hashed")
	assert.Contains(t, node.Run(program, "replay", "push-audit.jsonl", "--policy", "push-policy.yaml", "--repo", s.server.Dir), "0 of 6 updates")

	require.NoError(t, os.Remove(node.Path("push-policy.yaml")))
	s.refused("cannot read the policy", "HEAD:refs/heads/topic")
}

func TestAWrapperNamesThePolicyAndTheRepository(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		const open = "version: 1\naccess: [{refs: refs/**, who: anyone, allow: all}]\n"
		s, etc := newSite(t, mode, map[string]string{"push-policy.yaml": open}), &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
		team := etc.Write("team.yaml", "version: 1\naudit: "+etc.Path("log")+"\naccess: [{repos: team/*, branches: '**', who: anyone, allow: push}]\n")
		link := etc.Path(mode) // under this name the program needs no subcommand
		require.NoError(t, os.Rename(filepath.Join(s.server.Dir, "hooks", mode), link))
		wrap := func(command string) {
			require.NoError(t, os.Chmod(s.server.Write("hooks/"+mode, "#!/bin/sh\nexec "+command+` "$@"`+"\n"), 0o755))
		}
		s.work.Commit("first")
		call := program + " " + mode
		for command, reason := range map[string]string{
			call + " --policy " + team + " --repo-path other/app": "may not create refs/heads/main",
			link + " --policy=" + team:                            "may not create refs/heads/main",
			call + " --policy ''":                                 "--policy is empty",
			call + " --repo-path ''":                              "it takes a whole path or its end",
			call + " --repo-path team/../other":                   "it takes a whole path or its end",
			call + " --repo-path team/app --policy " + etc.Write("rooted.yaml", open+"protect: [{repos: /srv/team/*, branches: main, block: force}]\n"): "give the whole path",
			call + " --repo-path team/app --policy " + etc.Write("server.yaml", open+"repositories: [{repos: '**', who: anyone, allow: read}]\n"):       "a server's policy",
		} {
			wrap(command)
			s.refused(reason, "HEAD:refs/heads/main")
		}
		wrap(call + " --policy " + team + " --repo-path team/app")
		s.allowed("HEAD:refs/heads/main")
		assert.Contains(t, etc.Read("log"), `"repo":"team/app"`)
		assert.Contains(t, etc.Run(program, "replay", "log", "--policy", team), "0 of 3 updates")
	})
}
