package githubapp

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/githubtest"
	"git-update-hook/internal/testkit/gittest"
)

func (s *site) clone(url string) *gittest.Repo {
	s.Helper()
	work := &gittest.Repo{T: s.T, Dir: s.TempDir(), Env: s.home.With("HOME=" + s.home.Dir).Env}
	work.Git("-c", "init.defaultBranch=main", "clone", "-q", url, ".")
	return work
}

func (s *site) gitFails(in *gittest.Repo, reason string, args ...string) {
	s.Helper()
	out, code := in.Try("git", args...)
	assert.NotZero(s, code)
	assert.Contains(s, out, reason)
	s.showsNoSecret(out)
}

func TestCloneAndPush(t *testing.T) {
	s := newSite(t)
	s.server.With(func(state *githubtest.State) { state.Lag = 1 })
	s.configure("credential.helper", "store")
	s.setup()
	work := s.clone(s.host("acme/app"))
	work.Write("file", "content")
	pushed := work.Commit("first")
	work.Git("push", "-q", "origin", "main")
	assert.Equal(t, pushed, s.clone(s.url("acme/app")).Git("rev-parse", "HEAD"))
	assert.Len(t, s.server.Tokens(), 1)
	assert.NoFileExists(t, s.home.Path(".git-credentials"))

	// The token of one repository is no good for the next.
	withToken := strings.Replace(s.host("acme/docs"), "://", "://x:"+s.server.Tokens()[0].Secret+"@", 1)
	s.gitFails(work, "not found", "ls-remote", withToken)

	s.setup("--permission", "contents=read")
	work.Commit("second")
	work.Git("fetch")
	s.gitFails(work, "403", "push", "origin", "main")
}

func TestGitErasesARefusedToken(t *testing.T) {
	s := newSite(t)
	s.setup()
	work := s.clone(s.host("acme/app"))
	s.server.With(func(state *githubtest.State) { state.Tokens[0].Expires = time.Now() })
	s.gitFails(work, "Authentication failed", "fetch")
	work.Git("ls-remote")
	work.Git("ls-remote")
	assert.Len(t, s.server.Tokens(), 2)
}

func TestGitDoesNotFallBackToAPersonalToken(t *testing.T) {
	s := newSite(t)
	s.setup()
	s.configure("credential.helper", "!echo username=me; echo password=ghp_hunter2; :")
	s.gitFails(s.home, "error: git-credential-github-app: the App is not installed on other/app", "ls-remote", s.host("other/app"))
	s.server.With(func(state *githubtest.State) { assert.Empty(t, state.GitSecrets) })
}

func TestSetupIsRepeatable(t *testing.T) {
	s := newSite(t)
	section := "credential.https://" + s.server.Host
	s.configure(section+".helper", "!gh auth git-credential")
	s.configure("user.name", "Ann")
	assert.Contains(t, s.setup("--min-lifetime", "5m"), "removed helper gh for https://"+s.server.Host)
	assert.NotContains(t, s.setup(), "removed")
	once := s.home.Read(".gitconfig")
	s.setup()
	assert.Equal(t, once, s.home.Read(".gitconfig"))
	assert.ElementsMatch(t, []string{
		section + ".helper=",
		section + ".helper=!" + program + " --api-url " + s.server.API + " --app-id 123456 --host " + s.server.Host + " --key " + s.key,
		section + ".usehttppath=true",
		"user.name=Ann",
	}, strings.Split(s.home.Git("config", "--global", "--list"), "\n"))
	assert.Empty(t, s.server.Requests())
}

func TestSetupQuotesForTheShell(t *testing.T) {
	s := newSite(t)
	const odd = "it's \"$(touch ran)\" `touch ran`;\n*#\\"
	require.NoError(t, os.Mkdir(s.home.Path(odd), 0o700))
	require.NoError(t, os.Rename(s.key, s.home.Path(odd+"/key")))
	require.NoError(t, os.Symlink(program, s.home.Path(odd+"/helper")))
	cmd := s.command("", "setup", "--app-id", githubtest.AppID, "--key", odd+"/key", "--cache-dir", odd)
	cmd.Path, cmd.Args[0] = s.home.Path(odd+"/helper"), s.home.Path(odd+"/helper")
	require.NoError(t, cmd.Run())
	assert.Contains(t, s.home.Read(".gitconfig"), "/helper' --api-url", "the link was resolved")

	work := s.clone(s.host("acme/app"))
	assert.Len(t, s.server.Tokens(), 1)
	assert.NoFileExists(t, work.Path("ran"))
	assert.Contains(t, s.succeeds("", "doctor", s.url("acme/app")), "gives contents=write")
}

func TestSetupWritesNoKeyAndNothingFaulty(t *testing.T) {
	s := newSite(t)
	s.fails("--app-id is missing", "", "", "setup")
	s.fails("no private key", "", "", "setup", "--app-id", "1")
	s.fails("public key or certificate", "", "", s.app("setup", "--key", "ca.pem")...)
	s.fails("will not be there when Git runs", "", githubtest.KeyPEM(), s.app("setup", "--key", "/dev/stdin")...)
	s.fails("--permission: ", "", "", s.app("setup", "--permission", "all")...)
	s.with("GIT_CONFIG_GLOBAL="+s.home.Dir).fails("does not name a regular file", "", "", s.app("setup")...)
	assert.NoFileExists(t, s.home.Path(".gitconfig"))

	s = s.with("GITHUB_APP_PRIVATE_KEY=" + githubtest.KeyPEM())
	assert.Contains(t, s.succeeds("", "setup", "--app-id", githubtest.AppID), "must be set wherever Git runs")
	s.showsNoSecret(s.home.Read(".gitconfig"))
	s.clone(s.host("acme/app"))

	s.home.Write(".gitconfig.lock", "")
	s.fails("could not lock config file", "", "", s.app("setup")...)
}

func TestSetupWarnsOfLaterSettings(t *testing.T) {
	s := newSite(t)
	s.setup()
	for _, c := range [][3]string{
		{"credential.helper", "store", "helper store in " + s.home.Path(".gitconfig") + " would store the App's tokens on disk"},
		{"credential.useHttpPath", "false", "a later setting turns useHttpPath off"},
		{"credential.helper", "", "a later setting overrides this helper"},
	} {
		s.configure(c[0], c[1])
		got := s.run("", s.app("setup")...)
		assert.Zero(t, got.code)
		assert.Contains(t, got.stderr, "warning: "+c[2])
	}
}

// TestTheMirrorRecipe runs the hook from the manual in a guarded repository.
func TestTheMirrorRecipe(t *testing.T) {
	gittest.NeedProgram(t, "flock", "util-linux")
	s := newSite(t)
	s.setup()
	_, recipe, found := strings.Cut((&gittest.Repo{T: t, Dir: "../../../docs"}).Read("github-app.md"), "```sh\n#!")
	require.True(t, found)
	recipe, _, _ = strings.Cut(recipe, "```")

	s.home.Git("init", "-q", "--bare", "-b", "main", "app.git")
	s.home.Write("app.git/info/allowed-users", "+refs/heads/main .*\n+refs/heads/topic .*\nrefs/tags/v1 .*\n")
	s.home.Run(filepath.Join(filepath.Dir(program), "git-update-hook"), "install", "app.git")
	s.home.Git("-C", "app.git", "config", "remote.github.url", s.host("acme/app"))
	s.home.Write("app.git/hooks/post-receive", "#!"+recipe)
	refs := func(repo string) string { return s.home.Git("-C", repo, "for-each-ref") }

	work := s.clone(s.home.Path("app.git"))
	for _, push := range [][]string{{"main", "main:topic", "main:refs/tags/v1"}, {"main", ":topic"}} {
		work.Commit("another")
		work.Git(append([]string{"push", "-q", "origin"}, push...)...)
		assert.Equal(t, refs("app.git"), refs("github/acme/app.git"))
	}
	s.gitFails(work, "hook declined", "push", "origin", "+main~:main", "main:forbidden")
	assert.Equal(t, refs("app.git"), refs("github/acme/app.git"))
	assert.NotContains(t, refs("github/acme/app.git"), "forbidden")

	s.server.With(func(state *githubtest.State) { state.Tokens[0].Revoked = true })
	out, code := work.Try("git", "push", "origin", "main")
	assert.Zero(t, code)
	assert.Contains(t, out, "the mirror is behind")
	work.Git("push", "-q", "origin", "main:topic")
	assert.Equal(t, refs("app.git"), refs("github/acme/app.git"))
}
