package githubapp

import (
	"encoding/base64"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/githubtest"
)

type permissions = map[string]string

func TestATokenIsNarrowAndCached(t *testing.T) {
	s := newSite(t)
	token := s.get("acme/app.git")
	assert.Equal(t, []string{"acme/app"}, token.Repos)
	assert.Equal(t, permissions{"contents": "write", "workflows": "write"}, token.Permissions)
	for _, path := range []string{"acme/app", "Acme/APP.git", "acme/app.git/info/lfs"} {
		assert.Equal(t, token, s.get(path))
	}
	assert.Equal(t, []string{"GET /repos/acme/app/installation", "POST /app/installations/42/access_tokens", "GET /repos/acme/app"}, s.server.Requests())

	assert.Equal(t, []string{"acme/docs"}, s.get("acme/docs").Repos)
	assert.NotEqual(t, token, s.get("acme/app", "--app-id", githubtest.ClientID))
	other := s.get("acme/app", "--permission", "issues=read", "--permission", "contents=read")
	assert.Equal(t, permissions{"contents": "read", "issues": "read"}, other.Permissions)
	assert.Equal(t, other, s.get("acme/app", "--permission", "contents=read", "--permission", "issues=read"))
}

func TestOnlyWhatIsGrantedIsAskedFor(t *testing.T) {
	s := newSite(t)
	s.server.With(func(state *githubtest.State) { state.Installations[0].Permissions = permissions{"issues": "write"} })
	s.quits(`lacks the "contents" permission`, "acme/app")
	s.quits("asked for contents=write, and the installation has issues=write", "acme/app", "--permission", "contents=write")
	assert.Len(t, s.server.Requests(), 3, "a refused scope was tried again")
	s.server.With(func(state *githubtest.State) { state.Installations[0].Permissions["contents"] = "read" })
	assert.Equal(t, permissions{"contents": "read"}, s.get("acme/app").Permissions)
}

func TestWithoutAPath(t *testing.T) {
	s := newSite(t)
	s.quits("turn on useHttpPath", "")
	assert.Empty(t, s.server.Requests())
	token := s.get("", "--installation-id", "42")
	assert.Equal(t, []string{"acme/app", "acme/docs"}, token.Repos)
	assert.Equal(t, permissions{"contents": "write", "workflows": "write"}, token.Permissions)
	s.quits("the App has no installation 43", "", "--installation-id", "43")
}

func TestAGivenInstallationStillNarrows(t *testing.T) {
	s := newSite(t)
	assert.Equal(t, []string{"acme/app"}, s.get("acme/app", "--installation-id", "42").Repos)
	s.quits("acme/app belongs to installation 42, but --installation-id is 43", "acme/app", "--installation-id", "43")
	s.quits("not installed on other/app", "other/app", "--installation-id", "42")
	s.quits("is not OWNER/REPO", "acme", "--installation-id", "42")
	assert.Len(t, s.server.Tokens(), 1)
}

func TestAStaleInstallationIsLookedUpOnceMore(t *testing.T) {
	s := newSite(t)
	gone := githubtest.Failure(404, "Not Found")
	s.server.Intercept("POST", gone, gone, func(w http.ResponseWriter, r *http.Request) {
		s.server.With(func(state *githubtest.State) { state.Installations[0].ID = 43 })
		gone(w, r)
	})
	s.quits("access_tokens: 404 Not Found", "acme/app")
	assert.Len(t, s.server.Requests(), 4)
	s.get("acme/app")
	assert.Contains(t, s.server.Requests(), "POST /app/installations/43/access_tokens")
}

func TestOtherHostsGetNoAnswerAndNoRequest(t *testing.T) {
	slow(t)
	s := newSite(t)
	token := s.get("acme/app")
	for _, request := range []string{
		"", "host=HOST", "protocol=https", "protocol=http\nhost=HOST", "protocol=https\nhost=127.0.0.1",
		"protocol=https\nhost=HOST0", "protocol=https\nhost=xHOST", "protocol=https\nhost=HOST@127.0.0.1", "protocol=https\nhost=HOST/",
	} {
		request = "path=acme/app\n" + strings.Replace(request, "HOST", s.server.Host, 1)
		assert.Empty(t, s.succeeds(request, s.app("get")...))
		assert.Empty(t, s.succeeds(request, s.app("erase")...))
		assert.Empty(t, s.succeeds(request, "--key", "missing", "get"), "a fault of ours must not stop other hosts")
	}
	assert.Equal(t, token, s.get("acme/app"))
	assert.Len(t, s.server.Requests(), 3)
}

func TestEveryFailureStopsGit(t *testing.T) {
	slow(t)
	s := newSite(t)
	key := githubtest.KeyPEM()
	for _, c := range [][]string{
		{"unknown flag: --kye", "--kye", "x"},
		{"unknown flag: --verbose", "--verbose"},
		{"unknown shorthand flag: 'v'", "-v"},
		{"unknown flag: --version", "--version"},
		{"Git would get no answer", "-h"},
		{"Git would get no answer", "--help"},
		{"flag needs an argument: --permission", "--permission"},
		{"Git adds the operation itself", "get"},
		{`invalid argument "10"`, "--min-lifetime", "10"},
		{"--min-lifetime: it must be", "--min-lifetime", "1h"},
		{"--min-lifetime: it must be", "--min-lifetime=-1s"},
		{"--installation-id: it must be", "--installation-id", "0"},
		{"--app-id: it must be", "--app-id", "hunter2"},
		{"--host: ", "--host", "https://" + s.server.Host},
		{"--api-url: it must have no user", "--api-url", "https://me:hunter2@" + s.server.Host},
		{"--permission: ", "--permission", ""},
		{"--cache-dir: it is empty", "--cache-dir", ""},
		{"cannot use the cache", "--cache-dir", s.key},
		{"--key: it is empty", "--key", ""},
		{"--key: open missing.pem: no such file", "--key", "missing.pem"},
		{"is a directory", "--key", "."},
		{"too large for a key", "--key", "/dev/zero"},
		{"ca.pem: it is a public key or certificate", "--key", "ca.pem"},
		{"--key takes the name of a file", "--key", key},
		{"--key takes the name of a file", "--key", key[:500]},
		{"--key takes the name of a file", "--key", base64.StdEncoding.EncodeToString([]byte(key))},
		{"looks like the App's client secret", "--key", strings.Repeat("0f", 20)},
		{"bad flag syntax: [hidden]", key},
		{"an argument is not a flag", strings.Split(key, "\n")[3]},
		{"invalid argument [hidden]", "--installation-id", strings.Repeat("0f", 20)},
	} {
		s.quits(c[0], "acme/app", c[1:]...)
	}
	s.fails("unknown flag: --kye", "quit=1\n", s.request("acme/app"), s.app("get", "--kye")...)
	s.fails("--app-id is missing", "quit=1\n", s.request("acme/app"), "get")
	s.fails("no private key", "quit=1\n", s.request("acme/app"), "--app-id", "1", "get")
	s.quits("it repeats host", "acme/app\nhost=127.0.0.1")
	s.quits(`"acme/\x1b[2J" is not OWNER/REPO`, "acme/\x1b[2J")
	s.with("SSL_CERT_FILE="+os.DevNull).quits("SSL_CERT_FILE can name", "acme/app")
	assert.Empty(t, s.server.Requests())

	s.quits("belong to the same App", "acme/app", "--app-id", "7")
	s.server.Intercept("GET", githubtest.Failure(400, "a\nb\x1b[2J"))
	s.quits(`400 Bad Request (a\nb\x1b[2J)`, "acme/app")
	assert.Empty(t, s.cached())
}

func TestTheKeyCanComeFromTheEnvironment(t *testing.T) {
	s := newSite(t)
	args := []string{"--app-id", githubtest.AppID, "get"}
	wrong := s.with("GITHUB_APP_PRIVATE_KEY=hunter2")
	wrong.fails("$GITHUB_APP_PRIVATE_KEY: it holds no PEM", "quit=1\n", s.request("acme/app"), args...)
	wrong.get("acme/docs") // --key wins
	right := s.with("GITHUB_APP_PRIVATE_KEY=" + strings.ReplaceAll(githubtest.KeyPEM(), "\n", `\n`))
	assert.Equal(t, []string{"acme/app"}, s.answered(right.succeeds(s.request("acme/app"), args...)).Repos)
}

// stampede starts 50 processes, lets them all go at once, and returns their one token.
func (s *site) stampede() githubtest.Token {
	s.Helper()
	answers, commands, gates := make([]strings.Builder, 50), []*exec.Cmd{}, []*os.File{}
	for i := range answers {
		input, gate, err := os.Pipe()
		require.NoError(s, err)
		cmd := s.command("", s.app("get")...)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = input, &answers[i], &answers[i]
		require.NoError(s, cmd.Start())
		require.NoError(s, input.Close())
		commands, gates = append(commands, cmd), append(gates, gate)
	}
	for _, gate := range gates {
		_, err := gate.WriteString(s.request("acme/app"))
		require.NoError(s, err)
		require.NoError(s, gate.Close())
	}
	for i, cmd := range commands {
		require.NoError(s, cmd.Wait())
		require.Equal(s, answers[0].String(), answers[i].String())
	}
	return s.answered(answers[0].String())
}

// expire makes the one cached token a thing of the past.
func (s *site) expire() {
	name := strings.TrimPrefix(s.cached()[0], s.home.Dir)
	s.home.Write(name, regexp.MustCompile(`"(minted|expires)":"\d{4}`).ReplaceAllString(s.home.Read(name), `"$1":"2000`))
}

func TestFiftyProcessesMintOnce(t *testing.T) {
	slow(t)
	s := newSite(t)
	s.server.With(func(state *githubtest.State) { state.Lag = 2 }) // keeps the first one busy
	token := s.stampede()
	assert.Len(t, s.server.Tokens(), 1)
	assert.Zero(t, token.Unknown, "it was handed out before the API knew it")

	s.expire()
	token = s.stampede()
	assert.Equal(t, []githubtest.Token{token}, s.server.Tokens()[1:])

	s.succeeds(s.request("acme/app")+"password="+token.Secret+"\n", s.app("erase")...)
	token = s.stampede()
	assert.Equal(t, []githubtest.Token{token}, s.server.Tokens()[2:])
}

func TestATokenIsReplacedAheadOfTime(t *testing.T) {
	s := newSite(t)
	s.server.With(func(state *githubtest.State) { state.Lifetime = 9 * time.Minute })
	got := s.run(s.request("acme/app"), s.app("get")...)
	assert.Contains(t, got.stderr, "left, less than --min-lifetime")
	short := s.answered(got.stdout)
	s.server.With(func(state *githubtest.State) { state.Lifetime = time.Hour })
	assert.Equal(t, short, s.get("acme/app", "--min-lifetime", "1m"))
	assert.NotEqual(t, short, s.get("acme/app"))
}

func TestAKilledLockHolderBlocksNobody(t *testing.T) {
	s := newSite(t)
	minting := make(chan bool)
	s.server.Intercept("GET", func(_ http.ResponseWriter, r *http.Request) {
		close(minting)
		<-r.Context().Done()
	})
	holder := s.command(s.request("acme/app"), s.app("get")...)
	require.NoError(t, holder.Start())
	<-minting
	require.NoError(t, holder.Process.Kill())
	require.ErrorContains(t, holder.Wait(), "killed")
	assert.Equal(t, []string{"acme/app"}, s.get("acme/app").Repos) // with no warning about the lock
}

func TestACorruptCacheBlocksNobody(t *testing.T) {
	s := newSite(t)
	first := s.get("acme/app")
	entry := s.cached()[0]
	require.NoError(t, os.WriteFile(entry, []byte("\x00{"), 0o600))
	second := s.get("acme/app")
	assert.NotEqual(t, first, second)
	assert.Equal(t, second, s.get("acme/app"))

	for _, path := range []string{entry, strings.TrimSuffix(entry, "json") + "lock"} {
		require.NoError(t, os.Remove(path))
		require.NoError(t, os.MkdirAll(path+"/in the way", 0o700))
	}
	got := s.run(s.request("acme/app"), s.app("get")...)
	assert.Regexp(t, "^warning: going on without the cache's lock.*\nwarning: the token was not cached", got.stderr)
	assert.NotEqual(t, second, s.answered(got.stdout))
}

func TestEraseEvictsOnlyWhatWasRefused(t *testing.T) {
	s := newSite(t)
	token := s.get("acme/app")
	s.get("acme/app", "--permission", "contents=read")
	s.get("acme/docs")
	s.get("acme/docs", "--app-id", githubtest.ClientID)
	for _, step := range []struct {
		request string
		left    int
	}{
		{s.request("acme/app") + "password=an earlier token\n", 4},
		{s.request("acme/app") + "password=" + token.Secret + "\n", 3},
		{s.request("Acme/App.git"), 2},
		{s.request(""), 1},
	} {
		assert.Empty(t, s.succeeds(step.request, s.app("erase")...))
		assert.Len(t, s.cached(), step.left)
	}
	assert.NotContains(t, s.server.Requests(), "DELETE /installation/token")
}

func TestStoreKeepsNothing(t *testing.T) {
	s := newSite(t)
	assert.Empty(t, s.succeeds(s.request("acme/app")+"username=me\npassword=hunter2\n", s.app("store")...))
	assert.NoDirExists(t, s.home.Path(".cache"))
	assert.Empty(t, s.server.Requests())
}
