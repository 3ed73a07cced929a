package test

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"os/user"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

const (
	giteaPassword = "a-password"
	// giteaSettings keep Gitea on loopback, and from calling out.
	giteaSettings = `RUN_USER = %[1]s
WORK_PATH = %[2]s
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = %[3]d
ROOT_URL = http://127.0.0.1:%[3]d/
OFFLINE_MODE = true
START_SSH_SERVER = true
SSH_LISTEN_HOST = 127.0.0.1
SSH_PORT = %[4]d
SSH_SERVER_HOST_KEYS = %[2]s/host
[database]
DB_TYPE = sqlite3
SQLITE_TIMEOUT = 20000
[security]
INSTALL_LOCK = true
DISABLE_WEBHOOKS = true
PASSWORD_HASH_ALGO = pbkdf2_v1
[repository]
DISABLE_MIGRATIONS = true
[mirror]
ENABLED = false
[actions]
ENABLED = false
[picture]
DISABLE_GRAVATAR = true
ENABLE_FEDERATED_AVATAR = false
[cron.update_checker]
ENABLED = false
[indexer]
ISSUE_INDEXER_TYPE = db
[log]
LEVEL = Warn
`
)

// A gitea is a running Gitea with the users ann and bob. Its directory is Gitea's work path.
type gitea struct {
	*gittest.Repo
	program           string
	account           *user.User
	httpPort, sshPort int
}

// startGitea runs the program that TEST_GITEA names, or else the gitea on the PATH.
func startGitea(t *testing.T, dir, moreSettings string) *gitea {
	t.Helper()
	gittest.Slow(t)
	path, err := exec.LookPath(cmp.Or(os.Getenv("TEST_GITEA"), "gitea"))
	gittest.Need(t, err == nil, "gitea, on the PATH or named by TEST_GITEA")
	gittest.NeedProgram(t, "ssh", "openssh-client")
	account, err := user.Current()
	if os.Geteuid() == 0 { // Gitea does not run as root
		account, err = user.Lookup("nobody")
	}
	require.NoError(t, err)

	g := &gitea{&gittest.Repo{T: t, Dir: dir}, path, account, freePort(t), freePort(t)}
	g.Write("app.ini", fmt.Sprintf(giteaSettings, account.Username, dir, g.httpPort, g.sshPort)+moreSettings)
	g.Run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", "host")
	g.Write("known_hosts", fmt.Sprintf("[127.0.0.1]:%d %s", g.sshPort, g.Read("host.pub")))
	g.Run("chown", "-R", account.Uid, ".")
	g.admin("migrate")
	for _, name := range []string{"ann", "bob"} {
		g.admin("admin", "user", "create", "--username", name, "--email", name+"@example.com", "--password", giteaPassword, "--must-change-password=false")
	}
	g.serve()
	return g
}

// command leaves out the variables of gittest, which would hide Gitea's own Git configuration.
func (g *gitea) command(args ...string) *exec.Cmd {
	cmd := exec.Command(g.program, append([]string{"--config", g.Path("app.ini")}, args...)...)
	cmd.Dir, cmd.Env = g.Dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + g.Dir, "USER=" + g.account.Username}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if os.Geteuid() == 0 {
		uid, err := strconv.ParseUint(g.account.Uid, 10, 32)
		require.NoError(g.T, err)
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(uid), Gid: uint32(uid)}
	}
	return cmd
}

func (g *gitea) admin(args ...string) {
	out, err := g.command(args...).CombinedOutput()
	require.NoError(g.T, err, "%s", out)
}

func (g *gitea) serve() {
	var log strings.Builder
	cmd := g.command("web")
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &log, &log, time.Second
	require.NoError(g.T, cmd.Start())
	g.T.Cleanup(func() {
		_, _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL), cmd.Wait()
		if g.T.Failed() {
			g.T.Log(log.String())
		}
	})
	require.Eventually(g.T, func() bool {
		reply, err := http.Get(fmt.Sprintf("http://127.0.0.1:%d/api/healthz", g.httpPort))
		if err != nil {
			return false
		}
		defer reply.Body.Close()
		return reply.StatusCode == http.StatusOK
	}, time.Minute, 50*time.Millisecond)
}

func (g *gitea) url(user, path string) string {
	return fmt.Sprintf("http://%s:%s@127.0.0.1:%d/%s", user, giteaPassword, g.httpPort, path)
}

// send makes a request of the API, such as "POST user/repos".
func (g *gitea) send(user, request, body string) (status int, reply string) {
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(g.T.Context(), method, g.url(user, "api/v1/"+path), strings.NewReader(body))
	require.NoError(g.T, err)
	req.Header.Set("Content-Type", "application/json")
	return g.read(http.DefaultClient.Do(req))
}

// editInBrowser signs in and adds a file to main through the editor's form. It returns Gitea's reply.
func (g *gitea) editInBrowser(user, repo, file string) string {
	jar, err := cookiejar.New(nil)
	require.NoError(g.T, err)
	browser, root := &http.Client{Jar: jar}, fmt.Sprintf("http://127.0.0.1:%d/", g.httpPort)
	g.read(browser.PostForm(root+"user/login", url.Values{"user_name": {user}, "password": {giteaPassword}}))
	editor := root + repo + "/_new/main/"
	_, page := g.read(browser.Get(editor))
	form := url.Values{"tree_path": {file}, "content": {"by " + user}, "commit_choice": {"direct"}}
	for _, field := range regexp.MustCompile(`name="(_csrf|last_commit)" value="([^"]*)"`).FindAllStringSubmatch(page, -1) {
		form.Set(field[1], field[2])
	}
	_, reply := g.read(browser.PostForm(editor, form))
	return reply
}

func (g *gitea) read(response *http.Response, err error) (status int, body string) {
	require.NoError(g.T, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	require.NoError(g.T, err)
	return response.StatusCode, string(data)
}

// repo names the directory outright, as Git would not discover one that another account owns.
func (g *gitea) repo(name string) *gittest.Repo {
	dir := g.Path("data/gitea-repositories/" + name + ".git")
	return &gittest.Repo{T: g.T, Dir: dir, Env: []string{"GIT_DIR=" + dir}}
}

// clone returns a user's clone over HTTP.
func (g *gitea) clone(user, repo string) *site {
	work := &gittest.Repo{T: g.T, Dir: gittest.TempDir(g.T)}
	work.Git("clone", "-q", g.url(user, repo+".git"), ".")
	return &site{g.T.(*testing.T), g.repo(repo), work}
}

// overSSH adds a new key by the given request, and lets a clone push with it.
func (g *gitea) overSSH(s *site, repo, user, request string) *site {
	s.work.Run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", ".git/key")
	g.must(user, request, fmt.Sprintf(`{"title": "key", "key": %q, "read_only": false}`, strings.TrimSpace(s.work.Read(".git/key.pub"))))
	s.work.Git("remote", "set-url", "origin", fmt.Sprintf("ssh://%s@127.0.0.1:%d/%s.git", g.account.Username, g.sshPort, repo))
	return s.with("GIT_SSH_COMMAND=ssh -F none -i .git/key -o IdentitiesOnly=yes -o BatchMode=yes -o UserKnownHostsFile=" + g.Path("known_hosts"))
}
