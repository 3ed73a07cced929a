package githubapp

import (
	"cmp"
	"encoding/base64"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/githubtest"
)

// configureApp writes what setup would, without starting Git. TestSetupIsRepeatable checks those settings.
func (s *site) configureApp() {
	slow(s.T)
	section := "credential.https://" + s.server.Host
	s.configure(section+".useHttpPath", "true")
	s.configure(section+".helper", "")
	s.configure(section+".helper", "!"+strings.Join(s.command("", s.app()...).Args, " "))
}

// doctor returns the report, with ~ for the home directory and HOST for the server.
func (s *site) doctor(url string, flags ...string) string {
	s.Helper()
	got := s.run("", append(flags, "doctor", url)...)
	s.showsNoSecret(got.stdout)
	want := outcome{stdout: got.stdout}
	if strings.Contains(got.stdout, "\nproblem: ") {
		want.code = 1
	}
	require.Equal(s, want, got)
	return strings.NewReplacer(s.home.Dir, "~", s.server.Host, "HOST").Replace(got.stdout)
}

func TestDoctorOfAHealthySite(t *testing.T) {
	s := newSite(t)
	s.configure("credential.helper", "store")
	s.setup()
	report := s.with("GITHUB_TOKEN=ghs_hunter2").doctor(s.url("acme/app"))
	assert.Equal(t, `url:     https://HOST/acme/app.git
unused:  helper store in ~/.gitconfig: cleared by an empty value in ~/.gitconfig
used:    helper github-app in ~/.gitconfig: an installation token (ghs_) of the App
unused:  $GITHUB_TOKEN: an installation token (ghs_); Git does not read it, only gh's helper does
ok:      ~/app.pem holds an RSA key with the fingerprint SHA256:...
ok:      the clock is within a minute of the API's
ok:      https://HOST/api/v3 accepts the key as that of App 123456 (mirror-bot)
ok:      installation 42 gives contents=write,workflows=write on acme/app
`, regexp.MustCompile(`SHA256:\S{44}`).ReplaceAllString(report, "SHA256:..."))
	assert.Empty(t, s.server.Tokens())
}

func basic(token string) string {
	return "AUTHORIZATION: basic " + base64.StdEncoding.EncodeToString([]byte("x-access-token:"+token))
}

func answering(token string) string { return "!echo username=me; echo password=" + token + "; :" }

// fakeGh answers as gh does, from a variable or else with an OAuth token.
const fakeGh = `#!/bin/sh
echo username=x-access-token
echo "password=${GH_ENTERPRISE_TOKEN:-${GH_TOKEN:-${GITHUB_TOKEN:-gho_hunter2}}}"
`

// A contest is a site with rivals to the App. In its texts, HOST stands for the server.
type contest struct {
	before, after []string // keys and values of settings, around those of setup
	files         map[string]string
	env           []string
	url           string
	used          string // the source and kind that the doctor must name
}

const (
	appWins = "helper github-app in ~/.gitconfig: an installation token (ghs_) of the App"
	classic = ": a classic personal access token (ghp_)"
	ours    = "credential.https://HOST.helper"
)

var contests = map[string]contest{
	"a header beats all": {
		after: []string{"http.https://HOST/.extraheader", basic("ghp_hunter2")}, url: "https://me:gho_hunter2@HOST/acme/app.git",
		files: map[string]string{".netrc": "machine 127.0.0.1 login me password ghu_hunter2"},
		used:  "http.extraHeader in ~/.gitconfig" + classic,
	},
	"a header from the environment": {
		env:  []string{"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=http.extraHeader", "GIT_CONFIG_VALUE_0=" + basic("ghp_hunter2")},
		used: "http.extraHeader in git -c or $GIT_CONFIG_COUNT" + classic,
	},
	"a header before a harmless one": {
		after: []string{"http.extraHeader", basic("ghp_hunter2"), "http.https://HOST.extraHeader", "X-Trace: 1"},
		used:  "http.extraHeader in ~/.gitconfig" + classic,
	},
	"a header after a more specific one": {
		after: []string{"http.https://HOST.extraHeader", "X-Trace: 1", "http.extraHeader", basic("ghp_hunter2")}, used: appWins,
	},
	"a cleared header":          {after: []string{"http.extraHeader", basic("ghp_hunter2"), "http.extraHeader", ""}, used: appWins},
	"a header for another path": {after: []string{"http.https://HOST/acme/ap.extraHeader", basic("ghp_hunter2")}, used: appWins},
	"the URL beats .netrc": {
		url:   "https://me:ghp_hunter2@HOST/acme/app.git",
		files: map[string]string{".netrc": "machine 127.0.0.1 login other password ghu_hunter2"}, used: "the URL" + classic,
	},
	"the URL beats .netrc with its user": {
		url:   "https://me:ghp_hunter2@HOST/acme/app.git",
		files: map[string]string{".netrc": "machine 127.0.0.1 login me password ghu_hunter2"}, used: "the URL" + classic,
	},
	"a token for a user name": {url: "https://ghp_hunter2@HOST/acme/app.git", used: "the URL" + classic},
	"insteadOf": {
		after: []string{"url.https://me:ghp_hunter2@HOST/.insteadOf", "https://HOST/"},
		used:  "the URL, by url.*.insteadOf in ~/.gitconfig" + classic,
	},
	"a remote": {
		after: []string{"remote.github.url", "https://me:ghp_hunter2@HOST/acme/app.git"}, url: "github",
		used: "the URL of the remote, in ~/.gitconfig" + classic,
	},
	".netrc": {
		files: map[string]string{".netrc": "machine other login a password gho_hunter2\n# machine 127.0.0.1 login a password gho_hunter2\n" +
			"macdef m\nmachine 127.0.0.1 login a password gho_hunter2\n\nmachine 127.0.0.1\n\tlogin me\n\tpassword \"ghp_hunter2\"\n"},
		used: "~/.netrc" + classic,
	},
	".netrc's default":                {files: map[string]string{".netrc": "default login me password ghp_hunter2\n"}, used: "~/.netrc" + classic},
	".netrc with a token for a login": {files: map[string]string{".netrc": "machine 127.0.0.1 login ghp_hunter2\n"}, used: "~/.netrc" + classic},
	".netrc for another host":         {files: map[string]string{".netrc": "machine 127.0.0.10 login me password ghp_hunter2\n"}, used: appWins},
	"an earlier helper":               {before: []string{"credential.helper", answering("ghp_hunter2")}, used: appWins},
	"a later, specific helper":        {after: []string{"credential.https://HOST/acme.helper", answering("ghp_hunter2")}, used: appWins},
	"a helper with a partial URL": {
		after: []string{"credential.HOST.helper", "", "credential.https://.helper", answering("ghp_hunter2")},
		used:  "helper (shell code) in ~/.gitconfig" + classic,
	},
	"a silent helper, then a store": {
		after: []string{ours, "", ours, "!true", ours, "store", "credential.https://HOST.useHttpPath", "false"},
		files: map[string]string{".git-credentials": "https://me:ghp_hunter2@HOST\n"},
		used:  "helper store in ~/.gitconfig" + classic + " from ~/.git-credentials",
	},
	"gh with GH_TOKEN": {
		after: []string{ours, "", ours, "!~/gh auth git-credential"}, env: []string{"GH_TOKEN=ghp_hunter2", "GITHUB_TOKEN=ghu_hunter2"},
		used: "helper gh in ~/.gitconfig" + classic + " from $GH_TOKEN",
	},
	"gh with hosts.yml": {
		after: []string{ours, "", ours, "!~/gh auth git-credential"},
		files: map[string]string{".config/gh/hosts.yml": "HOST:\n    oauth_token: gho_hunter2\n"},
		used:  "helper gh in ~/.gitconfig: an OAuth token (gho_) from ~/.config/gh/hosts.yml",
	},
	"gh comes second": {after: []string{ours, "!~/gh auth git-credential"}, env: []string{"GH_TOKEN=ghp_hunter2"}, used: appWins},
}

// arrange sets up the contest, and returns the site and the URL.
func (c contest) arrange(s *site) (*site, string) {
	fill := strings.NewReplacer("HOST", s.server.Host).Replace
	configure := func(settings []string) {
		for pair := range slices.Chunk(settings, 2) {
			s.configure(fill(pair[0]), fill(pair[1]))
		}
	}
	configure(c.before)
	s.configureApp()
	configure(c.after)
	s.home.Write("gh", fakeGh)
	for name, content := range c.files {
		s.home.Write(name, fill(content))
	}
	return s.with(c.env...), fill(cmp.Or(c.url, s.host("acme/app")))
}

// Each rival has a token of another kind, so the server can tell who won.
func TestDoctorNamesWhatGitSends(t *testing.T) {
	t.Parallel()
	for name, c := range contests {
		t.Run(name, func(t *testing.T) {
			s, url := c.arrange(newSite(t))
			report := s.doctor(url)
			assert.Contains(t, report, "\nused:    "+c.used+"\n")
			assert.Equal(t, 1, strings.Count(report, "\nused:"))
			assert.Equal(t, c.used != appWins, regexp.MustCompile("would not use the App|no helper line").MatchString(report), report)

			out, _ := s.home.Try("git", "ls-remote", url)
			s.server.With(func(state *githubtest.State) {
				require.NotEmpty(t, state.GitSecrets, out)
				assert.Contains(t, c.used, "("+state.GitSecrets[0][:4]+")")
			})
		})
	}
}

func TestDoctorFindsProblems(t *testing.T) {
	t.Parallel()
	change := func(edit func(*githubtest.State)) func(*site) { return func(s *site) { s.server.With(edit) } }
	set := func(key, value string) func(*site) {
		return func(s *site) { s.configure(strings.Replace(key, "HOST", s.server.Host, 1), value) }
	}
	for problem, arrange := range map[string]func(*site){
		"helper store in ~/.gitconfig would store the App's tokens on disk": set("credential.helper", "store"),
		"helper cache in ~/.gitconfig would be handed the App's tokens":     set("credential.helper", "cache"),
		"no helper line runs git-credential-github-app for HOST":            set("credential.helper", ""),
		"the request from Git names no repository; turn on useHttpPath":     set("credential.useHttpPath", "false"),
		"the helper line in ~/.gitconfig: unknown flag: --kye":              set(ours, "!"+program+" --host 127.0.0.1 --kye x"),
		"pushes go to another URL, by url.*.pushInsteadOf in ~/.gitconfig":  set("url.ssh://127.0.0.1/.pushInsteadOf", "https://"),

		"~/.config/gh/hosts.yml holds an OAuth token (gho_) for git.example in plain text": func(s *site) {
			s.home.Write(".config/gh/hosts.yml", "HOST:\n  user: me\ngit.example:\n  users:\n    me:\n      oauth_token: gho_hunter2\n    you:\n")
		},
		"~/app.pem: it looks like the App's client secret": func(s *site) { s.home.Write("app.pem", strings.Repeat("0f", 20)) },
		"the key's mode lets every user read it":           func(s *site) { require.NoError(s, os.Chmod(s.key, 0o644)) },
		"cannot use the cache":                             func(s *site) { s.home.Write(".cache", "") },
		"GET https://HOST/api/v3/app: 404 Not Found (Integration not found); check that --app-id": func(s *site) { s.setup("--app-id", "7") },
		"--permission asks for checks=read, but installation 42 has contents=write,":              func(s *site) { s.setup("--permission", "checks=read") },

		"this machine's clock is 2h3":  change(func(s *githubtest.State) { s.Skew = 155 * time.Minute }),
		"installation 42 is suspended": change(func(s *githubtest.State) { s.Installations[0].Suspended = true }),
		"the App is not installed on acme/app; check the name, and add the repository": change(func(s *githubtest.State) { s.Installations[0].Repos = nil }),
		"the App is not installed on acme/app; install it on acme, as it is only on b": change(func(s *githubtest.State) { s.Installations[0].Account = "b" }),
	} {
		t.Run(problem[:20], func(t *testing.T) {
			s := newSite(t)
			s.configureApp()
			arrange(s)
			report := s.doctor(s.url("acme/app"))
			assert.Contains(t, report, "\nproblem: "+problem)
			assert.Equal(t, 1, strings.Count(report, "\nproblem:"), report)
		})
	}
}

func TestDoctorSeesWherePushesGo(t *testing.T) {
	s := newSite(t)
	s.setup()
	url, other := s.url("acme/app"), s.url("acme/docs")
	s.configure("remote.github.url", url)
	s.configure("remote.github.url", other)
	assert.Contains(t, s.doctor("github"), "problem: pushes go to another url of the remote, in ~/.gitconfig")

	// A pushurl replaces every url, and pushInsteadOf does not apply to it.
	s.configure("remote.github.pushurl", url)
	s.configure("url."+other+".pushInsteadOf", url)
	assert.NotContains(t, s.doctor("github"), "problem:")
	s.configure("remote.github.pushurl", other)
	assert.Contains(t, s.doctor("github"), "problem: pushes go to another pushurl of the remote, in ~/.gitconfig")
}

func TestDoctorOfAHostAlone(t *testing.T) {
	s := newSite(t)
	s.setup()
	for _, url := range []string{"https://" + s.server.Host, "https://" + s.server.Host + "/"} {
		assert.Contains(t, s.doctor(url), "problem: the URL names no repository")
		assert.Contains(t, s.doctor(url, "--installation-id", "42"), "on all of its repositories")
	}
}

func TestDoctorBeforeSetup(t *testing.T) {
	s := newSite(t)
	report := s.with("GIT_ASKPASS=/bin/false").doctor(s.url("acme/app"))
	assert.Contains(t, report, "used:    the program in $GIT_ASKPASS: nothing else has a credential")
	assert.Contains(t, report, "skipped: the key, the clock and the installation")
	assert.Contains(t, s.doctor("https://127.0.0.1/acme/app", s.app()...), "the App gives tokens only for https://HOST")
	assert.Contains(t, s.doctor("http://"+s.server.Host+"/acme/app", s.app()...), "never sent over plain HTTP")
	assert.Empty(t, s.server.Requests())
	assert.Contains(t, s.doctor(s.url("acme/app"), s.app()...), "ok:      installation 42")
}

func TestDoctorSeesHelpersThatGiveNothing(t *testing.T) {
	s := newSite(t)
	s.configure("credential.helper", "/moved/git-credential-github-app --app-id 1 --host "+s.server.Host)
	s.configure("credential.helper", "!echo quit=1; :")
	s.configure("credential.helper", "!touch asked; :")
	assert.Contains(t, s.doctor(s.url("acme/app")), `
unused:  helper github-app in ~/.gitconfig: Git cannot find /moved/git-credential-github-app
used:    helper (shell code) in ~/.gitconfig: stops Git without a credential
unused:  helper (shell code) in ~/.gitconfig: not asked, since an earlier helper answers
`)
	assert.NoFileExists(t, s.home.Path("asked"))
}

func TestWhatDoctorCannotExamine(t *testing.T) {
	s := newSite(t)
	s.fails("neither a URL", "", "", "doctor", "acme/app")
	s.fails("neither a URL", "", "", "doctor", "https://me:hunter2%@"+s.server.Host+"/acme/app")
	s.fails("--min-lifetime: ", "", "", "doctor", "--min-lifetime", "2h", s.url("acme/app"))
	s.configure("url.ssh://127.0.0.1/.insteadOf", "https://")
	s.fails("a URL that is not HTTPS", "", "", "doctor", s.url("acme/app"))
	s.home.Write(".gitconfig", "[broken")
	s.fails("bad config line", "", "", "doctor", s.url("acme/app"))
}
