package githubapp

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/cli"
	app "git-update-hook/internal/companion/githubapp"
	"git-update-hook/internal/testkit/githubtest"
	"git-update-hook/internal/testkit/gittest"
)

// program is the path of the helper. The hook is next to it.
var program string

// TestMain installs the test binary as both programs, which saves building them.
func TestMain(m *testing.M) {
	self, err := os.Executable()
	must(err)
	switch filepath.Base(self) {
	case app.Program:
		os.Exit(Main(os.Args))
	case "git-update-hook":
		os.Exit(cli.Main(os.Args))
	}
	dir, err := os.MkdirTemp("", "github-app")
	must(err)
	defer os.RemoveAll(dir)
	binary, err := os.ReadFile(self)
	must(err)
	program = filepath.Join(dir, app.Program)
	must(os.WriteFile(program, binary, 0o755))
	must(os.Link(program, filepath.Join(dir, "git-update-hook")))
	m.Run()
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// slow keeps a test that starts many processes out of go test -short.
func slow(t *testing.T) {
	if testing.Short() {
		t.Skip("starts many processes")
	}
}

// A site is a user's home directory and the server that the user's App is on.
type site struct {
	*testing.T
	server *githubtest.Server
	home   *gittest.Repo
	key    string
}

func newSite(t *testing.T) *site {
	t.Helper()
	t.Parallel()
	home := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	s := &site{T: t, server: githubtest.Start(home.Path("github")), home: home, key: home.Path("app.pem")}
	t.Cleanup(s.server.Close)
	require.NoError(t, os.WriteFile(s.key, []byte(githubtest.KeyPEM()), 0o600))
	ca := home.Write("ca.pem", s.server.CertificatePEM())
	home.Env = []string{"SSL_CERT_FILE=" + ca, "SSL_CERT_DIR=" + home.Path("none"), "GIT_SSL_CAINFO=" + ca, "GIT_CONFIG_GLOBAL=" + home.Path(".gitconfig")}
	// Idle threads cost CPU in each of the many runs, and under -race each would sleep for a second.
	home.Env = append(home.Env, "GOMAXPROCS=1", "GOGC=off", "GORACE=atexit_sleep_ms=0")
	return s
}

// with returns the site with more variables set.
func (s *site) with(env ...string) *site { return &site{s.T, s.server, s.home.With(env...), s.key} }

// app returns the flags that name the App, and then args.
func (s *site) app(args ...string) []string {
	return append([]string{"--app-id", githubtest.AppID, "--key", s.key}, args...)
}

// command prepares every run of the helper, and names the server in each.
func (s *site) command(input string, args ...string) *exec.Cmd {
	cmd := s.home.Command(program, slices.Concat([]string{"--host", s.server.Host, "--api-url", s.server.API}, args)...)
	cmd.Stdin = strings.NewReader(input)
	return cmd
}

type outcome struct {
	stdout, stderr string
	code           int
}

// run runs the helper, and requires that no message shows a secret.
func (s *site) run(input string, args ...string) outcome {
	s.Helper()
	var stdout, stderr strings.Builder
	cmd := s.command(input, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	require.NotNil(s, cmd.ProcessState, "%v", err)
	s.showsNoSecret(stderr.String())
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

func (s *site) showsNoSecret(text string) {
	s.Helper()
	secrets := []string{"hunter2", "eyJhbGci", strings.Split(githubtest.KeyPEM(), "\n")[3]}
	for _, token := range s.server.Tokens() {
		secrets = append(secrets, token.Secret[11:30])
	}
	for _, secret := range secrets {
		require.NotContains(s, text, secret)
	}
}

// succeeds runs the helper, which must have nothing to complain of, and returns its output.
func (s *site) succeeds(input string, args ...string) string {
	s.Helper()
	got := s.run(input, args...)
	require.Equal(s, outcome{stdout: got.stdout}, got)
	return got.stdout
}

// fails runs the helper, which must give the reason and print stdout.
func (s *site) fails(reason, stdout, input string, args ...string) {
	s.Helper()
	got := s.run(input, args...)
	assert.Contains(s, got.stderr, reason)
	assert.Equal(s, outcome{stdout, got.stderr, 2}, got)
}

func (s *site) request(path string) string {
	return "protocol=https\nhost=" + s.server.Host + "\npath=" + path + "\n"
}

// get asks for a token, and returns it as the server knows it.
func (s *site) get(path string, flags ...string) githubtest.Token {
	s.Helper()
	return s.answered(s.succeeds(s.request(path), append(s.app(flags...), "get")...))
}

func (s *site) answered(answer string) githubtest.Token {
	s.Helper()
	tokens := s.server.Tokens()
	i := slices.IndexFunc(tokens, func(token githubtest.Token) bool {
		return answer == fmt.Sprintf("username=x-access-token\npassword=%s\npassword_expiry_utc=%d\n", token.Secret, token.Expires.Unix())
	})
	require.GreaterOrEqual(s, i, 0, answer)
	return tokens[i]
}

// quits requires that get gives the reason and stops Git.
func (s *site) quits(reason, path string, flags ...string) {
	s.Helper()
	s.fails(reason, "quit=1\n", s.request(path), append(s.app(flags...), "get")...)
}

func (s *site) setup(flags ...string) string {
	s.Helper()
	slow(s.T)
	return s.succeeds("", append(s.app(flags...), "setup")...)
}

// configure adds a setting to the end of the user's Git config.
func (s *site) configure(key, value string) {
	s.Helper()
	first, last := strings.Index(key, "."), strings.LastIndex(key, ".")
	section := key[:first]
	if first < last {
		section += fmt.Sprintf(" %q", key[first+1:last])
	}
	before, _ := os.ReadFile(s.home.Path(".gitconfig")) // there may be none yet
	s.home.Write(".gitconfig", fmt.Sprintf("%s[%s]\n\t%s = %q\n", before, section, key[last+1:], value))
}

// host makes a repository on the server, and returns its URL.
func (s *site) host(repo string) string {
	s.home.Git("init", "-q", "--bare", "--template=", "-b", "main", "github/"+repo+".git")
	return s.url(repo)
}

func (s *site) url(repo string) string { return "https://" + s.server.Host + "/" + repo + ".git" }

func (s *site) cached() []string {
	files, err := filepath.Glob(s.home.Path(".cache/" + app.Program + "/*.json"))
	require.NoError(s, err)
	return files
}

func TestEveryCommandHasHelpAndAVersion(t *testing.T) {
	slow(t)
	s, root := newSite(t), Command()
	for _, cmd := range append(root.Commands(), root) {
		path := strings.Fields(cmd.CommandPath())[1:]
		assert.NotEmpty(t, cmd.Short)
		assert.NotEmpty(t, cmd.Long)
		assert.Contains(t, cmd.Example, app.Program)
		help := s.succeeds("", append(path, "--help")...)
		_, examples, _ := strings.Cut(help, "\nExamples:\n")
		assert.Equal(t, cmd.Example+"\n", examples, "they must end the help")
		assert.Contains(t, help, "--min-lifetime DURATION")
		assert.Contains(t, s.succeeds("", append(path, "--version")...), " version ")
	}
	assert.Contains(t, s.succeeds("", "help", "get"), "github-app get [flags]")
}

func TestAnUnknownOperationIsIgnoredButATypoIsNot(t *testing.T) {
	s := newSite(t)
	assert.Empty(t, s.succeeds(s.request("acme/app"), s.app("refresh")...))
	s.fails("did you mean setup?", "", "", s.app("setpu")...)
	s.fails(`unknown command "refresh"`, "", "", "refresh")
	s.fails("unknown command [hidden]", "", "", strings.Split(githubtest.KeyPEM(), "\n")[3])
	s.fails(`unknown command "refresh"`, "", "", s.app("refresh", "acme/app")...)
	assert.Empty(t, s.server.Requests())
}
