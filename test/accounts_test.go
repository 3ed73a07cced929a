package test

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAccountsOverSSH(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		d := startSSHD(t)
		s := newSite(t, mode, map[string]string{
			"allowed-users":  example(t, "allowed-users"),
			"allowed-groups": example(t, "allowed-groups") + "refs/heads/docs domain.developers\n",
		})
		d.share(s)
		junio, linus, pasky := d.person(s, "junio"), d.person(s, "linus"), d.person(s, "pasky")
		s.work.Commit("one")
		s.work.Commit("two")

		junio.allowed("main:master", "main:pu", "main:refs/tags/v1.0")
		junio.allowed("+main~:pu")
		junio.refused("junio may not force refs/heads/master", "+main~:master")
		s.work.Commit("three")
		linus.refused("info/allowed-users:5 reserves it for junio", "main:master")
		linus.refused("hint: you may push to refs/heads/bw/.* and refs/heads/tmp/.*", "main:master")
		linus.allowed("main:bw/penguin", "main:tmp/x")
		pasky.allowed("main:cogito")
		pasky.refused("pasky may not create refs/heads/cogito2", "main:cogito2")

		pasky.allowed("main:maint-1")
		junio.refused("info/allowed-groups:4 reserves it for unix-group:maintainers", "main:maint-2")
		linus.allowed("main:docs")
		linus.refused("reserves it for unix-group:developers", "main:topic/x") // "domain developers" is one name

		// The set-up of docs/security.md: pushes work, a shell does not.
		boxed := d.person(s, "boxed")
		boxed.allowed("main:tmp/boxed")
		out, code := boxed.work.Try("sh", "-c", "$GIT_SSH_COMMAND 127.0.0.1 touch "+s.server.Path("hooks/x"))
		assert.NotZero(t, code)
		assert.Contains(t, out, "unrecognized command")
	})
}

// runAs runs the installed update hook under other ids, for the creation of a branch.
func (s *site) runAs(uid, gid uint32, branch string, env ...string) (string, int) {
	id := s.server.Git("commit-tree", "-m", "x", s.server.Git("mktree"))
	cmd := s.server.With(env...).Command(s.server.Path("hooks/update"), "refs/heads/"+branch, strings.Repeat("0", len(id)), id)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uid, Gid: gid}}
	out, _ := cmd.CombinedOutput()
	return string(out), cmd.ProcessState.ExitCode()
}

func TestIdsThatTheSystemCannotName(t *testing.T) {
	t.Parallel()
	needRoot(t)
	s := newSite(t, "update", map[string]string{"allowed-users": "refs/heads/main .*\n", "allowed-groups": "refs/heads/.* 61999\n"})

	out, code := s.runAs(61999, 0, "main", "USER=root", "LOGNAME=root")
	assert.Equal(t, 2, code)
	assert.Contains(t, out, "unknown pusher: the system has no account with uid 61999")

	out, code = s.runAs(0, 61999, "topic")
	assert.Zero(t, code, "a group without a name goes by its number: %s", out)

	s.work.Write("bin/getent", "#!/bin/sh\necho directory is down >&2; exit 1\n")
	broken := "PATH=" + s.work.Path("bin") + ":" + os.Getenv("PATH")
	out, code = s.runAs(0, 61999, "main", broken)
	assert.Zero(t, code, "no rule needed the groups: %s", out)
	out, code = s.runAs(0, 61999, "topic", broken)
	assert.Equal(t, 2, code)
	assert.Contains(t, out, "cannot name the pusher's groups: getent directory is down")
}

func TestOddBytesInRefNames(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		s := newSite(t, mode, map[string]string{"allowed-users": "refs/heads/open/. .*\n"})
		s.work.Commit("one")
		s.allowed("main:refs/heads/open/é", "main:refs/heads/open/\xff")
		s.refused(`may not create refs/heads/é\xff\u009b2J\u202e`, "main:refs/heads/é\xff\u009b2J\u202e")
	})
}
