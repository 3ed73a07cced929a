package test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// Accounts exist only for processes that load libnss-wrapper. The hook is
// static and cannot, so it meets them as it would meet LDAP: through getent.
const (
	accountsPasswd = `root:x:0:0::/:/bin/sh
sshd:x:61000:61000::/run/sshd:/bin/false
junio:x:61001:61100::/:/bin/sh
linus:x:61002:61100::/:/bin/sh
pasky:x:61003:61100::/:/bin/sh
git:x:61004:61100::/:/bin/sh
boxed:x:61005:61100::/:/usr/bin/git-shell
`
	accountsGroup = `root:x:0:
pushers:x:61100:
maintainers:x:61101:pasky,git
domain developers:x:61102:linus
`
	pushersGID = 61100
)

// An sshd is an OpenSSH server on a loopback port, with keys and accounts of its own.
type sshd struct {
	*gittest.Repo
	port int
}

func needRoot(t *testing.T) {
	t.Helper()
	gittest.Need(t, os.Geteuid() == 0, "root, to act as several accounts")
}

func startSSHD(t *testing.T) *sshd {
	t.Helper()
	gittest.Slow(t)
	server := gittest.NeedProgram(t, "/usr/sbin/sshd", "openssh-server")
	wrapper, _ := filepath.Glob("/usr/lib/*/libnss_wrapper.so")
	gittest.Need(t, len(wrapper) > 0, "the Debian package libnss-wrapper")
	needRoot(t)
	require.NoError(t, os.MkdirAll("/run/sshd", 0o755)) // compiled into sshd

	d := &sshd{Repo: &gittest.Repo{T: t, Dir: gittest.TempDir(t)}, port: freePort(t)}
	accounts := []string{
		"LD_PRELOAD=" + wrapper[0],
		"NSS_WRAPPER_PASSWD=" + d.Write("passwd", accountsPasswd), "NSS_WRAPPER_GROUP=" + d.Write("group", accountsGroup),
	}
	d.Write("known_hosts", fmt.Sprintf("[127.0.0.1]:%d %s\n", d.port, d.newKey("host")))
	config := d.Write("sshd_config", fmt.Sprintf(`ListenAddress 127.0.0.1:%d
HostKey %[2]s/host
AuthorizedKeysFile %[2]s/authorized-%%u
PidFile none
# The default exchange costs more than the push.
KexAlgorithms curve25519-sha256
StrictModes no
UsePAM no
PasswordAuthentication no
ExposeAuthInfo yes
SetEnv %[3]s GIT_CONFIG_NOSYSTEM=1 GIT_CONFIG_GLOBAL=%[4]s
`, d.port, d.Dir, strings.Join(accounts, " "), d.Write("gitconfig", "[safe]\ndirectory = *\n")))

	cmd := d.With(accounts...).Command(server, "-D", "-f", config, "-E", d.Path("log"))
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	require.Eventually(t, func() bool {
		log, _ := os.ReadFile(d.Path("log"))
		return strings.Contains(string(log), "Server listening")
	}, 30*time.Second, 20*time.Millisecond)
	return d
}

func freePort(t *testing.T) int {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

// newKey makes a key pair and returns the public key.
func (d *sshd) newKey(name string) string {
	d.Run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", name, "-f", name)
	return strings.TrimSpace(d.Read(name + ".pub"))
}

// share hands the site's repository to the group of all accounts and points its clone at this server.
func (d *sshd) share(s *site) {
	s.server.Git("config", "core.sharedRepository", "group")
	s.server.Run("sh", "-c", fmt.Sprintf("chgrp -R %d . && chmod -R g+wX . && find . -type d -exec chmod g+s {} +", pushersGID))
	s.work.Git("remote", "set-url", "origin", "ssh://127.0.0.1"+s.server.Dir)
}

// login returns the site as seen by the holder of a key who logs in to an account.
func (d *sshd) login(s *site, account, key string) *site {
	return s.with(fmt.Sprintf("GIT_SSH_COMMAND=ssh -F none -p %d -l %s -i %s -o IdentitiesOnly=yes -o BatchMode=yes -o UserKnownHostsFile=%s",
		d.port, account, d.Path(key), d.Path("known_hosts")))
}

// person gives an account a key of its own and logs in with it.
func (d *sshd) person(s *site, account string) *site {
	d.Write("authorized-"+account, d.newKey(account))
	return d.login(s, account, account)
}
