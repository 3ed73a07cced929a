package test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/internal/testkit/peers"
)

const onlyOpen = "version: 1\nidentity: env:GL_USER\naccess: [{branches: open/*, who: ann, allow: all}]\n"

// setAside takes the place of a host's script and keeps a copy, as install --force does with any other hook.
func (s *site) setAside(mode string) {
	s.server.Run("sh", "-ec", `mv "$1" "$1.before-git-update-hook"; ln -s "$0" "$1"`, program, "hooks/"+mode)
}

func (s *site) hooks() string {
	return s.server.Run("sh", "-c", `find . -path './*hooks/*' ! -type d -exec ls -i {} + | sort`)
}

// says runs the program in the repository, and checks its exit code and output.
func (s *site) says(code int, text string, args ...string) {
	s.t.Helper()
	out, got := s.server.Try(program, append(args, ".")...)
	assert.Equal(s.t, code, got, out)
	assert.Contains(s.t, out, text)
}

// gitoliteSite pushes as ann through gitolite's shell, as sshd would start it.
func gitoliteSite(t *testing.T) (*site, *gittest.Repo) {
	gittest.Slow(t)
	gittest.NeedProgram(t, "gitolite", "gitolite3")
	home := &gittest.Repo{T: t, Dir: gittest.TempDir(t), Env: []string{"USER=git"}}
	require.NoError(t, peers.Gitolite{Home: home.Dir}.Configure("repo app\n - open/barred = ann\n RW+ = ann\n"))
	shell := home.Run("gitolite", "query-rc", "GL_BINDIR") + "/gitolite-shell"
	ssh := home.Write("ssh", "#!/bin/sh\nHOME="+home.Dir+` SSH_CONNECTION=127.0.0.1 SSH_ORIGINAL_COMMAND=$2 exec `+shell+" ann\n")
	s := &site{t, &gittest.Repo{T: t, Dir: home.Path("repositories/app.git")}, gittest.Init(t).With("GIT_SSH="+ssh, "GIT_SSH_VARIANT=simple")}
	s.server.Write("info/push-policy.yaml", onlyOpen)
	s.work.Git("remote", "add", "origin", "127.0.0.1:app")
	s.work.Commit("one")
	return s, home
}

func TestInstallUnderGitolite(t *testing.T) {
	t.Parallel()
	s, home := gitoliteSite(t)
	before := s.hooks()
	out, _ := home.Try(program, "install", "--force", "--recursive", "repositories")
	assert.Contains(t, out, "app.git: installed hooks/pre-receive")
	assert.Regexp(t, "gitolite-admin.git: error: there is no policy.*the hook was not installed", out)
	assert.NoFileExists(t, home.Path("repositories/gitolite-admin.git/hooks/pre-receive"))
	s.says(0, "hooks/pre-receive is already installed", "install", "--force")
	home.Run("gitolite", "setup", "--hooks-only")
	s.says(0, "the policy decides each push", "doctor")
	s.allowed("main:open/1")
	s.refused("ann may not create refs/heads/main", "main")
	s.refused("DENIED by refs/heads/open/barred", "main:open/barred")
	s.says(0, "removed hooks/pre-receive", "uninstall")
	assert.Equal(t, strings.Count(before, "\n"), strings.Count(s.hooks(), "\n"))
	s.allowed("main")

	s.setAside("update")
	_, code := s.work.Try("git", "ls-remote", "origin")
	assert.NotZero(t, code)
	s.says(1, ".: gitolite itself refuses pushes", "doctor")
	s.says(0, "restored the earlier hooks/update", "install")
	s.allowed("main:open/2")
	s.refused("ann may not create refs/heads/closed", "main:closed")

	s.server.Run("rm", "hooks/update")
	s.says(1, "fix: gitolite setup --hooks-only", "doctor")
	s.says(2, "run `gitolite setup --hooks-only` first", "install", "--force")
}

func TestWhereGitoliteManagesPreReceive(t *testing.T) {
	t.Parallel()
	s, home := gitoliteSite(t)
	home.Write(".gitolite.rc", strings.NewReplacer("%RC = (", `%RC = ( LOCAL_CODE => "$ENV{HOME}/local",`,
		"# 'repo-specific-hooks'", "'repo-specific-hooks'").Replace(home.Read(".gitolite.rc")))
	home.Write("local/hooks/repo-specific/other", "#!/bin/sh\n")
	configure := func(hooks string) {
		require.NoError(t, peers.Gitolite{Home: home.Dir}.Configure("repo app\n RW+ = ann\n option hook.pre-receive = "+hooks+"\n"))
		home.Run("gitolite", "trigger", "POST_COMPILE")
	}
	configure("other")
	before := s.hooks()
	s.says(2, "hooks/pre-receive belongs to gitolite", "install", "--force")
	assert.Equal(t, before, s.hooks())

	home.Run("ln", "-s", program, "local/hooks/repo-specific/")
	configure("other git-update-hook")
	s.says(0, "the policy decides each push", "doctor")
	s.allowed("main:open/1")
	s.refused("ann may not create refs/heads/main", "main")
}

// runner stands in for a forge: it runs every program in one folder, each with the same input.
func runner(folder string) string {
	return "#!/bin/sh\ninput=$(cat)\nfor each in " + folder + "/*; do\n" +
		`[ ! -x "$each" ] || echo "$input" | "$each" "$@" || exit` + "\ndone\n"
}

// siteAt makes a repository with a policy, but no hook, at a path below a scratch folder.
func siteAt(t *testing.T, path string) (*site, *gittest.Repo) {
	root := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	root.Git("init", "-q", "--bare", "--template=", path)
	s := &site{t, &gittest.Repo{T: t, Dir: root.Path(path)}, gittest.Init(t).With("GL_USER=ann")}
	s.server.Write("info/push-policy.yaml", onlyOpen)
	s.work.Git("remote", "add", "origin", s.server.Dir)
	s.work.Commit("one")
	return s, root
}

func TestInstallInGiteasLayout(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		s, _ := siteAt(t, "app.git")
		for _, each := range modes {
			s.server.Write("hooks/"+each, runner("hooks/"+each+".d"))
			s.server.Write("hooks/"+each+".d/gitea", "#!/bin/sh\n! { echo \"$1\"; cat; } | grep -q barred || { echo the forge objects; exit 1; }\n")
		}
		before := s.hooks()
		install := []string{"install", "--force", map[string]string{"update": "--pre-receive=false", "pre-receive": "--pre-receive"}[mode]}
		s.says(0, "installed hooks/"+mode+".d/git-update-hook", install...)
		s.says(0, "the policy decides each push\n", "doctor")
		s.allowed("main:open/1")
		s.refused("ann may not create refs/heads/main", "main")
		s.refused("the forge objects", "main:open/barred")
		s.says(0, "removed hooks/"+mode+".d/git-update-hook", "uninstall")
		assert.Equal(t, before, s.hooks())

		s.setAside("update")
		s.setAside("pre-receive")
		s.says(1, "hooks/"+mode+" is not the script of Gitea", "doctor")
		s.says(0, "restored the earlier hooks/pre-receive", install...)
		s.says(0, ".: ok", "doctor")
		s.refused("the forge objects", "main:open/barred")
		s.says(0, "hooks/update.d/git-update-hook", "install")
		s.says(0, "removed hooks/update.d/git-update-hook", "install", "--pre-receive")
		s.says(0, "removed", "uninstall")
		assert.Equal(t, before, s.hooks())
	})
}

func TestInstallInGitLabsLayout(t *testing.T) {
	t.Parallel()
	s, root := siteAt(t, "@hashed/6b/86/6b86.git")
	root.Write("gitaly/pre-receive", runner("custom_hooks/pre-receive.d"))
	s.work.Git("config", "remote.origin.receivepack", "git -c core.hooksPath="+root.Path("gitaly")+" receive-pack")
	s.server.Run("sh", "-c", `mkdir hooks && ln -s "$0" hooks/update`, program)
	s.says(1, "the hook is not installed where GitLab runs it", "doctor")
	s.says(0, "installed custom_hooks/pre-receive.d/git-update-hook\n.: removed hooks/update", "install", "--pre-receive")
	s.says(0, ".: ok", "doctor")
	s.allowed("main:open/1")
	s.refused("ann may not create refs/heads/main", "main")
	s.says(0, "removed custom_hooks/", "uninstall")
	s.allowed("main")
}

func TestGerritRunsNoHooks(t *testing.T) {
	t.Parallel()
	s, root := siteAt(t, "git/app.git")
	root.Write("etc/gerrit.config", "")
	s.server.Write("info/push-policy.yaml", "version: 1\n")
	s.says(1, "this link will not run: Gerrit", "install")
	s.says(1, ".: the hook does not run", "doctor")
}

func TestDoctorAgreesWithGitOnOwnership(t *testing.T) {
	t.Parallel()
	needRoot(t)
	s := newSite(t, "update", map[string]string{"allowed-users": "refs/heads/main .*\n"})
	system := []string{"GIT_CONFIG_NOSYSTEM=0", "GIT_CONFIG_SYSTEM=" + s.work.Write(".git/system", "")}
	s.server, s.work = s.server.With(system...), s.work.With(system...)
	s.server.Run("chown", "61001", ".")
	s.work.Commit("one")
	out, code := s.work.Try("git", "push", "origin", "main")
	assert.NotZero(t, code)
	assert.Contains(t, out, "dubious ownership")
	s.says(1, ".: Git itself refuses pushes", "doctor")

	s.work.Run("sh", "-c", `"$0" doctor "$1" | sed -n 's/.*  fix: //p' | sh -e`, program, s.server.Dir)
	s.says(0, ".: ok", "doctor")
	s.allowed("main")
}
