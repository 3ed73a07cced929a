package test

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// teamPolicy has alice as its administrator. eve is a user, and in no group.
const teamPolicy = `version: 1
users:
  alice: {keys: keys/alice.pub}
  bob: {keys: keys/bob.pub}
  eve: {keys: keys/eve.pub}
groups:
  admins: [alice]
  staff: [alice, bob]
repositories:
  - {repos: policy, who: group:admins, allow: read}
  - {repos: team/payroll, who: bob, deny: read}
  - {repos: team/**, who: group:staff, allow: read}
  - {repos: team/**, who: group:admins, allow: create}
  - {repos: scratch/$USER/**, who: anyone, allow: [read, create]}
access:
  - {repos: policy, branches: "**", who: group:admins, allow: all}
  - {repos: team/**, branches: "**", who: group:staff, allow: push}
  - {repos: scratch/$USER/**, refs: refs/**, who: anyone, allow: all}
`

// A host is an account after server setup, behind an sshd that is started for each
// connection, so it needs no port and no root. A repository's URL is "host:NAME".
type host struct {
	t     *testing.T
	home  *gittest.Repo
	files *gittest.Repo // the keys, sshd_config, and bin/, which is first on the account's PATH
	admin *client       // alice, in her clone of the policy
}

// A client is a repository in which Git and ssh use one key.
type client struct {
	*gittest.Repo
	host *host
}

// newHost runs server setup for alice, and clones the starter policy.
func newHost(t *testing.T) *host {
	t.Helper()
	h := emptyHost(t)
	h.home.Run(program, "server", "setup", "--admin", "alice", "--key", h.files.Path("alice.pub"))
	h.admin.Git("clone", "-q", "--template=", "-c", "maintenance.auto=false", h.repo("policy").Dir, ".")
	h.admin.Git("remote", "set-url", "origin", "host:policy")
	return h
}

// teamHost has teamPolicy live.
func teamHost(t *testing.T) *host {
	t.Helper()
	h := newHost(t)
	for _, name := range []string{"alice", "bob", "eve"} {
		h.admin.Write("keys/"+name+".pub", h.key(name))
	}
	h.setPolicy(teamPolicy)
	return h
}

// emptyHost has its sshd, and no server yet.
func emptyHost(t *testing.T) *host {
	t.Helper()
	server := gittest.NeedProgram(t, "/usr/sbin/sshd", "openssh-server")
	if os.Geteuid() == 0 {
		require.NoError(t, os.MkdirAll("/run/sshd", 0o755)) // compiled into sshd
	}
	h := &host{t: t, home: &gittest.Repo{T: t, Dir: gittest.TempDir(t)}, files: &gittest.Repo{T: t, Dir: gittest.TempDir(t)}}
	h.home.Write(".gitconfig", "[maintenance]\nauto = false\n[receive]\nautogc = false\n[init]\ntemplateDir =\ndefaultRefFormat = "+
		cmp.Or(os.Getenv("TEST_REF_FORMAT"), "files")+"\n")
	h.files.Write("known_hosts", "host "+h.key("host"))
	h.files.Write("sshd_config", fmt.Sprintf(`HostKey %[1]s/host
AuthorizedKeysFile %[2]s/.ssh/authorized_keys
StrictModes no
UsePAM no
PasswordAuthentication no
AcceptEnv GIT_* GL_*
SetEnv HOME=%[2]s "PATH=%[1]s/bin:%[3]s"
`, h.files.Dir, h.home.Dir, os.Getenv("PATH")))
	// The default exchange costs more than a push.
	h.files.Write("ssh_config", fmt.Sprintf(`ProxyCommand %[2]s -i -f %[1]s/sshd_config -E %[1]s/sshd.log
UserKnownHostsFile %[1]s/known_hosts
KexAlgorithms curve25519-sha256
UpdateHostKeys no
IdentitiesOnly yes
BatchMode yes
LogLevel error
`, h.files.Dir, server))
	h.admin = (&client{&gittest.Repo{T: t, Dir: gittest.TempDir(t)}, h}).as("alice")
	return h
}

// key returns the text of a .pub file, and makes the pair on first use.
func (h *host) key(name string) string {
	if _, err := os.Stat(h.files.Path(name)); err != nil {
		h.files.Run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", name, "-f", name)
	}
	return h.files.Read(name + ".pub")
}

// client returns a new repository with one commit on main, for the holder of a key.
func (h *host) client(key string) *client {
	c := (&client{gittest.Init(h.t), h}).as(key)
	c.Write("README", key+" in "+c.Dir+"\n")
	c.Commit("Start")
	return c
}

// repo returns the server's copy of a repository.
func (h *host) repo(name string) *gittest.Repo {
	return &gittest.Repo{T: h.t, Dir: h.home.Path("repositories/" + name + ".git")}
}

// setPolicy pushes a policy with all else in the administrator's clone, and returns what she sees.
func (h *host) setPolicy(text string) string {
	h.t.Helper()
	h.admin.commitPolicy(text)
	return h.admin.allowed("policy", "main")
}

// state maps each folder below repositories/ to its refs, if it is a repository.
func (h *host) state() map[string]map[string]string {
	state, root := map[string]map[string]string{}, h.home.Path("repositories")
	require.NoError(h.t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		name := strings.TrimPrefix(path, root)
		if _, err := os.Stat(filepath.Join(path, "HEAD")); err != nil {
			state[name] = nil
			return nil
		}
		state[name], err = refsOf(&gittest.Repo{T: h.t, Dir: path}, os.Getenv("PATH"))
		return cmp.Or(err, filepath.SkipDir)
	}))
	return state
}

// as returns the same repository as the holder of another key uses it.
func (c *client) as(key string) *client {
	c.host.key(key)
	return c.with("GIT_SSH_VARIANT=ssh", "GIT_SSH_COMMAND=ssh -F "+c.host.files.Path("ssh_config")+" -i "+c.host.files.Path(key))
}

func (c *client) with(env ...string) *client { return &client{c.With(env...), c.host} }

// in returns the client for use in a subtest.
func (c *client) in(t *testing.T) *client {
	return &client{&gittest.Repo{T: t, Dir: c.Dir, Env: c.Env}, c.host}
}

func (c *client) commitPolicy(text string) string {
	c.Write("push-policy.yaml", text)
	return c.Commit("Change the policy")
}

// ssh sends a command as it is, and returns all output and the exit code.
func (c *client) ssh(command string) (string, int) {
	c.T.Helper()
	return c.Try("sh", "-c", `exec $GIT_SSH_COMMAND -T -- host "$0"`, command)
}

// asks sends a command that must succeed.
func (c *client) asks(command string) string {
	c.T.Helper()
	out, code := c.ssh(command)
	require.Zero(c.T, code, out)
	return out
}

// push takes a repository's name or a URL.
func (c *client) push(repo string, args ...string) (string, int) {
	c.T.Helper()
	if !strings.Contains(repo, ":") {
		repo = "host:" + repo
	}
	return c.Try("git", append([]string{"push", repo}, args...)...)
}

// allowed pushes, requires that refs move, and returns the output.
func (c *client) allowed(repo string, args ...string) string {
	c.T.Helper()
	before := c.host.state()
	out, code := c.push(repo, args...)
	require.Zero(c.T, code, out)
	assert.NotEqual(c.T, before, c.host.state(), out)
	return out
}

// refused pushes, requires the reason and that no ref moves and no folder is made, and returns the output.
func (c *client) refused(reason, repo string, args ...string) string {
	c.T.Helper()
	before := c.host.state()
	out, code := c.push(repo, args...)
	require.NotZero(c.T, code, out)
	assert.Contains(c.T, out, reason)
	assert.Equal(c.T, before, c.host.state())
	return out
}
