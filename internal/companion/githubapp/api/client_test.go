package api

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/githubtest"
)

const origin = "https://127.0.0.1:8443"

var (
	app      = Repo{"acme", "app"}
	readOnly = Permissions{"contents": "read"}
	failure  = githubtest.Failure
)

// A world is a client and its server, joined in memory and on a simulated clock.
type world struct {
	*testing.T
	*githubtest.Server
	client *Client
	start  time.Time
}

func simulate(t *testing.T, name string, test func(w *world)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			w := &world{t, githubtest.New(""), NewClient(origin+"/api/v3", githubtest.AppID, githubtest.Key()), time.Now()}
			w.client.http.Transport = w
			test(w)
		})
	})
}

func (w *world) RoundTrip(request *http.Request) (*http.Response, error) {
	require.Equal(w, origin, request.URL.Scheme+"://"+request.URL.Host, "a request left the origin")
	recorder := httptest.NewRecorder()
	w.ServeHTTP(recorder, request)
	if err := request.Context().Err(); err != nil {
		return nil, err
	}
	if recorder.Header().Get("Connection") == "reset" {
		return nil, errors.New("connection reset")
	}
	response := recorder.Result()
	response.Request = request
	return response, nil
}

func hang(_ http.ResponseWriter, r *http.Request)  { <-r.Context().Done() }
func reset(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Connection", "reset") }

func says(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) }
}

func redirect(status int, to string) http.HandlerFunc { return failure(status, "", "Location", to) }

func (w *world) mint(repo Repo) (Target, Token, error) {
	target, err := w.client.Find(w.Context(), repo)
	if err != nil {
		return target, Token{}, err
	}
	token, err := w.client.Mint(w.Context(), target, readOnly)
	return target, token, err
}

// The simulated clock starts at this time.
const epoch = 946684800

func TestFailuresOfMinting(t *testing.T) {
	bad := failure(502, "")
	limit := func(left string, reset int) http.HandlerFunc {
		return failure(403, "no", "X-RateLimit-Remaining", left, "X-RateLimit-Reset", fmt.Sprint(epoch+reset))
	}
	type handlers = []http.HandlerFunc
	for name, c := range map[string]struct {
		answers  handlers
		attempts int
		seconds  float64
		reason   string
	}{
		"server errors pass":   {handlers{bad, reset}, 3, 1.5, ""},
		"server errors stay":   {handlers{bad, bad, bad, bad}, 3, 1.5, "502 Bad Gateway"},
		"no answer":            {handlers{hang, hang, hang}, 3, 31.5, "access_tokens: timed out"},
		"Retry-After":          {handlers{failure(429, "", "Retry-After", "7")}, 2, 7, ""},
		"Retry-After first":    {handlers{failure(403, "", "Retry-After", "2", "X-RateLimit-Reset", fmt.Sprint(epoch+900))}, 2, 2, ""},
		"Retry-After a date":   {handlers{failure(429, "", "Retry-After", "Sat, 01 Jan 2000 00:00:03 GMT")}, 2, 4, ""},
		"a long Retry-After":   {handlers{failure(429, "", "Retry-After", "120")}, 1, 0, "rate limited, try again in 2m0s"},
		"a limit resets":       {handlers{limit("0", 3)}, 2, 4, ""},
		"a limit resets later": {handlers{limit("0", 899)}, 1, 0, "try again in 15m0s"},
		"a limit with no time": {handlers{failure(403, "You have exceeded a secondary rate limit")}, 1, 0, "try again in 1m0s"},
		"403 within the limit": {handlers{limit("4999", 3)}, 1, 0, "403 Forbidden (no)"},
		"suspended":            {handlers{failure(403, "This installation has been suspended", "Retry-After", "1")}, 1, 0, "must unsuspend it"},
		"not granted":          {handlers{failure(422, "not granted")}, 1, 0, "asked for contents=read, and the installation has contents=write,"},
		"another key":          {handlers{failure(401, "unexpected signature")}, 1, 0, "belong to the same App"},
		"the clock, twice":     {handlers{failure(401, "('iat') bad"), failure(401, "('exp') bad")}, 2, 0, "set this machine's clock"},
		"a redirected POST":    {handlers{redirect(301, "/api/v3/app")}, 1, 0, "refused a redirect of a POST"},
		"HTML":                 {handlers{says("<html>")}, 1, 0, "not the JSON that GitHub sends"},
		"a flood":              {handlers{says(strings.Repeat(" ", maxBody+1))}, 1, 0, "larger than 4 MiB"},
		"no token":             {handlers{says(`{"expires_at":"2000-01-01T01:00:00Z"}`)}, 1, 0, "no usable token"},
		"a token of two lines": {handlers{says(`{"token":"a\nb=c","expires_at":"2000-01-01T01:00:00Z"}`)}, 1, 0, "no usable token"},
		"no expiry":            {handlers{says(`{"token":"a"}`)}, 1, 0, "has expired or has no expiry"},
	} {
		simulate(t, name, func(w *world) {
			w.Intercept("POST", c.answers...)
			_, token, err := w.mint(app)
			if c.reason == "" {
				require.NoError(w, err)
				assert.Equal(w, w.Tokens()[0].Secret, token.Secret)
			} else {
				assert.ErrorContains(w, err, c.reason)
				assert.Empty(w, w.Tokens())
			}
			assert.Len(w, w.Requests(), 1+c.attempts)
			assert.Equal(w, c.seconds, time.Since(w.start).Seconds())
		})
	}
}

func TestFailuresOfFinding(t *testing.T) {
	for reason, answer := range map[string]http.HandlerFunc{
		"the App is not installed on acme/app": failure(404, "Not Found"),
		"(Integration not found); check":       failure(404, "Integration not found"),
		"redirect to https://127.0.0.1:8444":   redirect(301, "https://127.0.0.1:8444/api/v3/app"),
		"redirect to http://127.0.0.1:8443":    redirect(301, "http://127.0.0.1:8443/api/v3/app"),
		"the redirect names no repository":     redirect(301, "/api/v3/app/installations/42"),
		"names no installation":                says("{}"),
		"installation 7 is suspended":          says(`{"id":7,"suspended_at":"2000-01-01T00:00:00Z"}`),
	} {
		simulate(t, reason, func(w *world) {
			w.Intercept("GET", answer)
			_, _, err := w.mint(app)
			assert.ErrorContains(w, err, reason)
			assert.Equal(w, strings.Contains(reason, "not installed"), errors.Is(err, ErrNotInstalled))
			assert.Empty(w, w.Tokens())
		})
	}
	simulate(t, "a loop", func(w *world) {
		loop := redirect(301, "installation")
		w.Intercept("GET", loop, loop, loop, loop, loop)
		_, _, err := w.mint(app)
		assert.ErrorContains(w, err, "refused a redirect after 3 others")
	})
}

func TestARedirectCannotWidenAToken(t *testing.T) {
	for _, path := range []string{"repos//", "repos/acme/", "repos/acme/a%3Fb", "repositories/0", "repositories/"} {
		simulate(t, path, func(w *world) {
			w.Intercept("GET", redirect(301, "/api/v3/"+path+"/installation"), says(`{"id":42}`))
			_, _, err := w.mint(app)
			assert.ErrorContains(w, err, "the redirect names no repository")
			assert.Empty(w, w.Tokens())
		})
	}
}

func TestABadCertificateIsFinalAndOnlyAnUnknownCAGetsAHint(t *testing.T) {
	for cause, hinted := range map[error]bool{x509.UnknownAuthorityError{}: true, x509.CertificateInvalidError{Reason: x509.Expired}: false} {
		err := transportFailure(&tls.CertificateVerificationError{Err: cause}, "jwt")
		assert.Equal(t, hinted, strings.Contains(err.Error(), "SSL_CERT_FILE"), err)
		_, again := pauseAfter(err, 1)
		assert.False(t, again)
	}
}

func TestAPauseDoesNotOutlastTheDeadline(t *testing.T) {
	simulate(t, "", func(w *world) {
		ctx, cancel := context.WithTimeout(w.Context(), 5*time.Second)
		defer cancel()
		w.Intercept("GET", failure(429, "", "Retry-After", "6"))
		_, err := w.client.Slug(ctx)
		assert.ErrorContains(w, err, "try again in 6s")
		assert.Zero(w, time.Since(w.start))
	})
}

func TestAWrongClockIsCorrected(t *testing.T) {
	for skew, requests := range map[time.Duration]int{0: 2, -time.Minute: 2, 8 * time.Minute: 2, -61 * time.Second: 3, 3 * time.Hour: 3} {
		simulate(t, skew.String(), func(w *world) {
			w.With(func(s *githubtest.State) { s.Skew = skew })
			_, token, err := w.mint(app)
			require.NoError(w, err)
			assert.Len(w, w.Requests(), requests)
			assert.Equal(w, time.Hour, time.Until(token.Expires), "the expiry is by this machine's clock")
		})
	}
}

func TestARenamedRepositoryIsNotTakenForItsNamesake(t *testing.T) {
	for name, arrange := range map[string]func(*world){
		"by ID":   func(w *world) { w.With(func(s *githubtest.State) { s.Renamed = map[string]int64{"old/app": 1002} }) },
		"by name": func(w *world) { w.Intercept("GET", redirect(301, "/api/v3/repos/acme/docs/installation")) },
	} {
		simulate(t, name, func(w *world) {
			arrange(w)
			target, token, err := w.mint(Repo{"old", "app"})
			require.NoError(w, err)
			assert.Equal(w, []string{"acme/docs"}, w.Tokens()[0].Repos)
			assert.NoError(w, w.client.Await(w.Context(), target, token))
		})
	}
}

func TestNoTokenWithoutPermissions(t *testing.T) {
	simulate(t, "", func(w *world) {
		_, err := w.client.Mint(w.Context(), Target{}, Permissions{})
		assert.ErrorContains(w, err, "would have them all")
		assert.Empty(w, w.Requests())
	})
}

func TestAwait(t *testing.T) {
	for lag, reason := range map[int]string{0: "", 3: "", 1000: "404 Not Found"} {
		simulate(t, fmt.Sprint(lag), func(w *world) {
			w.With(func(s *githubtest.State) { s.Lag = lag })
			target, token, err := w.mint(app)
			require.NoError(w, err)
			if err = w.client.Await(w.Context(), target, token); reason == "" {
				assert.NoError(w, err)
				assert.Len(w, w.Requests(), 3+lag)
			} else {
				assert.ErrorContains(w, err, reason)
			}
			assert.LessOrEqual(w, time.Since(w.start), acceptTimeout)
		})
	}
}

func TestAnEchoedSecretIsHidden(t *testing.T) {
	simulate(t, "", func(w *world) {
		echo := func(out http.ResponseWriter, r *http.Request) { failure(400, r.Header.Get("Authorization"))(out, r) }
		w.Intercept("", echo, echo)
		_, err := w.client.Slug(w.Context())
		assert.ErrorContains(w, err, "(Bearer [hidden])")
		assert.ErrorContains(w, w.client.Revoke(w.Context(), Token{Secret: "opaque"}), "(Bearer [hidden])")
	})
}

func TestAccounts(t *testing.T) {
	simulate(t, "", func(w *world) {
		w.With(func(s *githubtest.State) {
			s.Installations = append(s.Installations, &githubtest.Installation{Account: "b"}, &githubtest.Installation{Account: "c"})
		})
		accounts, err := w.client.Accounts(w.Context())
		require.NoError(w, err)
		assert.Equal(w, []string{"acme", "b", "c"}, accounts)

		w.Intercept("GET", func(out http.ResponseWriter, r *http.Request) {
			out.Header().Set("Link", `<https://127.0.0.1:8444/>; rel="next"`)
			says("[]")(out, r)
		})
		_, err = w.client.Accounts(w.Context())
		assert.ErrorContains(w, err, "outside the API")
	})
}
