package test

import (
	"fmt"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// personalRules has a rule for a group of the shared account, which no pusher may inherit.
const personalRules = `
access:
  - {branches: dev/$USER/**, who: anyone, allow: all}
  - {branches: main, who: unix-group:maintainers, allow: all}
`

func assertToldApart(alice, bob *site) {
	alice.t.Helper()
	alice.work.Commit("one")
	alice.allowed("main:dev/alice/x")
	bob.allowed("main:dev/bob/x")
	bob.refused("bob may not delete refs/heads/dev/alice/x", ":dev/alice/x")
	alice.refused("alice may not create refs/heads/main", "main")
}

func TestOneAccountByKey(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		d := startSSHD(t)
		keys := []string{d.newKey("alice"), d.newKey("bob"), d.newKey("stranger"), d.newKey("lost")}
		d.Write("authorized-git", strings.Join(keys, "\n"))
		s := newSite(t, mode, map[string]string{"push-policy.yaml": fmt.Sprintf(
			"version: 1\nidentity: ssh-key\nusers: {alice: {keys: [%q, %q]}, bob: {keys: %q}}\nrevoked-keys: %[2]q",
			keys[0], keys[3], keys[1]) + personalRules})
		d.share(s)
		assertToldApart(d.login(s, "git", "alice"), d.login(s, "git", "bob"))

		fingerprint := func(key string) string { return strings.Fields(d.Run("ssh-keygen", "-lf", key+".pub"))[1] }
		d.login(s, "git", "stranger").refused("unknown pusher: no user has the key "+fingerprint("stranger"), "main:dev/git/x")
		d.login(s, "git", "lost").refused("the key "+fingerprint("lost")+" is revoked", "main:dev/alice/y")
		s.work.Git("remote", "set-url", "origin", s.server.Dir)
		s.refused("SSH_USER_AUTH is not set", "main:dev/alice/y")
	})
}

func TestOneAccountByForcedCommand(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		d := startSSHD(t)
		// The line of docs/identity.md.
		const line = `restrict,command="GIT_PUSHER=%s git-shell -c \"$SSH_ORIGINAL_COMMAND\"" %s` + "\n"
		d.Write("authorized-git", fmt.Sprintf(line, "alice", d.newKey("alice"))+fmt.Sprintf(line, "bob", d.newKey("bob"))+d.newKey("plain"))
		s := newSite(t, mode, map[string]string{"push-policy.yaml": "version: 1\nidentity: env:GIT_PUSHER" + personalRules})
		d.share(s)
		assertToldApart(d.login(s, "git", "alice"), d.login(s, "git", "bob").with("GIT_PUSHER=alice"))
		d.login(s, "git", "plain").refused("the variable GIT_PUSHER is not set", "main:dev/git/x")
	})
}

func TestRemoteUserOverHTTP(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		s := newSite(t, mode, map[string]string{"push-policy.yaml": "version: 1\nidentity: env:REMOTE_USER" + personalRules})
		backend := s.server.Git("--exec-path") + "/git-http-backend"
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			user, _, ok := r.BasicAuth()
			if !ok {
				w.Header().Set("WWW-Authenticate", `Basic realm="git"`)
				w.WriteHeader(http.StatusUnauthorized)
				return
			}
			env := append(gittest.Isolation(), "GIT_PROJECT_ROOT="+s.server.Dir, "GIT_HTTP_EXPORT_ALL=1", "REMOTE_USER="+user)
			(&cgi.Handler{Path: backend, Env: env}).ServeHTTP(w, r)
		}))
		defer server.Close()
		s.work.Git("remote", "set-url", "origin", server.URL)
		as := func(user string) *site {
			return s.with("GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=credential.helper",
				"GIT_CONFIG_VALUE_0=!f() { echo username="+user+"; echo password=x; }; f")
		}
		assertToldApart(as("alice"), as("bob"))
	})
}

func TestSeveralAccountsShareOneLog(t *testing.T) {
	t.Parallel()
	d := startSSHD(t)
	s := newSite(t, "update", map[string]string{"push-policy.yaml": "version: 1\naudit: log.jsonl" + personalRules})
	d.share(s)
	junio, pasky := d.person(s, "junio"), d.person(s, "pasky")
	s.work.Commit("one")
	junio.allowed("main:dev/junio/x")
	pasky.allowed("main")
	assert.Regexp(t, `^.*"user":"junio","groups":\["pushers"\].*\n.*"user":"pasky","groups":\["maintainers","pushers"\].*\n$`,
		s.server.Read("log.jsonl"))

	require.NoError(t, os.Chmod(s.server.Path("log.jsonl"), 0o644))
	pasky.refused("cannot write the audit log log.jsonl: permission denied", "main:dev/pasky/x")
}
