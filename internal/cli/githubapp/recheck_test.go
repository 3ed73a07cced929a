package githubapp

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/githubtest"
)

func recreate(state *githubtest.State) { state.Installations[0].Repos["app"] = 2001 }

func TestATokenThatLostItsRepositoryIsReplaced(t *testing.T) {
	for name, change := range map[string]func(*githubtest.State){
		"made anew":            recreate,
		"made anew and public": func(state *githubtest.State) { recreate(state); state.Public = true },
		"names swapped": func(state *githubtest.State) {
			state.Installations[0].Repos = map[string]int64{"app": 1002, "docs": 1001}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.setup()
			url := s.host("acme/app")
			for range 3 {
				s.home.Git("ls-remote", url)
			}
			assert.Len(t, s.server.Requests(), 3, "a token that works costs no request")

			s.server.With(change)
			assert.Contains(t, s.doctor(url), "problem: in the cache, the token does not cover the repository")
			s.gitFails(s.home, "not found", "ls-remote", url)
			s.home.Git("ls-remote", url)
			assert.Len(t, s.server.Tokens(), 2)
			assert.Contains(t, s.doctor(url), "ok:      the API accepts the cached token")
		})
	}
}

func (s *site) useFile() string { return strings.TrimSuffix(s.cached()[0], ".json") + ".use" }

// overdue makes the one cached token due for a check.
func (s *site) overdue() {
	require.NoError(s, os.WriteFile(s.useFile(), []byte("2000-01-01T00:00:00Z"), 0o600))
}

func TestACheckKeepsATokenThatIsNotRefused(t *testing.T) {
	s := newSite(t)
	token := s.get("acme/app")
	require.NoError(t, os.Remove(s.useFile()))
	assert.Equal(t, token, s.get("acme/app"))
	assert.Len(t, s.server.Requests(), 3, "an entry without a use needs no check")

	s.overdue()
	s.succeeds(s.request("acme/app")+"password=hunter2\n", s.app("store")...)
	assert.Equal(t, token, s.get("acme/app"))
	assert.Equal(t, token, s.get("acme/app"))
	assert.Equal(t, []string{"GET /repos/acme/app"}, s.server.Requests()[3:])

	s.overdue()
	s.server.With(func(state *githubtest.State) {
		state.Public, state.Renamed = true, map[string]int64{"acme/app": 1001}
		state.Installations[0].Repos = map[string]int64{"new": 1001}
	})
	assert.Equal(t, token, s.get("acme/app"))

	s.overdue()
	s.server.Intercept("GET", githubtest.Failure(403, "API rate limit exceeded"))
	got := s.run(s.request("acme/app"), s.app("get")...)
	assert.Contains(t, got.stderr, "could not check the cached token")
	assert.Equal(t, token, s.answered(got.stdout))
}

func TestATokenForARepositoryThatIsGoneIsNotHandedOut(t *testing.T) {
	s := newSite(t)
	s.get("acme/app")
	s.overdue()
	s.server.With(func(state *githubtest.State) { delete(state.Installations[0].Repos, "app") })
	s.quits("not installed on acme/app", "acme/app")
	s.quits("not installed on acme/app", "acme/app")
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body))
	}
}

func TestTheRarerShapesOfAnswers(t *testing.T) {
	s := newSite(t)
	s.configureApp()
	s.server.With(func(state *githubtest.State) {
		state.Installations = append(state.Installations, &githubtest.Installation{ID: 2, Account: "big", Enterprise: true}, &githubtest.Installation{ID: 3})
	})
	s.server.Intercept("GET /app", answer(200, `{"name": "Mirror Bot"}`))
	report := s.doctor(s.url("big/app"))
	assert.Contains(t, report, "App 123456 (Mirror Bot)")
	assert.Contains(t, report, "install it on big, as it is only on acme, the enterprise big, an account without a name\n")

	s.server.Intercept("POST", answer(422, `{"message": "Failed", "errors": [{"field": "repositories", "code": "invalid", "value": [ "x" ]}, {"code": "custom", "message": "Too many"}]}`))
	s.quits("(Failed; repositories invalid; Too many)", "acme/app")
}
