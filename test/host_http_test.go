package test

import (
	"cmp"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A web is a web server that takes each user's word, and runs server http.
type web struct {
	*httptest.Server
	chunked atomic.Bool // whether a request came without a length
}

func (h *host) web() *web {
	w := &web{}
	w.Server = httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		user, _, ok := r.BasicAuth()
		if !ok {
			out.Header().Set("WWW-Authenticate", `Basic realm="git"`)
			out.WriteHeader(http.StatusUnauthorized)
			return
		}
		if r.TransferEncoding != nil { // which cgi refuses; like Apache, pass the body on without CONTENT_LENGTH
			r.TransferEncoding = nil
			w.chunked.Store(true)
		}
		assert.NoError(h.t, http.NewResponseController(out).EnableFullDuplex())
		(&cgi.Handler{Path: program, Args: []string{"server", "http"}, Stderr: io.Discard, Env: []string{"HOME=" + h.home.Dir, "REMOTE_USER=" + user}}).ServeHTTP(out, r)
	}))
	h.t.Cleanup(w.Close)
	return w
}

func (w *web) url(user, path string) string {
	return strings.Replace(w.URL, "//", "//"+user+":x@", 1) + "/" + path
}

// ask sends one request, and returns the status and the body.
func (w *web) ask(t *testing.T, user, method, path string) string {
	request, err := http.NewRequestWithContext(t.Context(), method, w.url(user, path), strings.NewReader("0000"))
	require.NoError(t, err)
	request.Header.Set("Content-Type", "application/x-"+path[strings.LastIndex(path, "/")+1:]+"-request")
	response, err := w.Client().Do(request)
	require.NoError(t, err)
	body, err := io.ReadAll(response.Body)
	require.NoError(t, cmp.Or(err, response.Body.Close()))
	return response.Status + ": " + string(body)
}

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // cannot fail
	return string(data)
}

func TestHostOverHTTP(t *testing.T) {
	h := slowHost(t)
	w, c := h.web(), h.client("alice")
	c.refused("alice may not create refs/tags/v1", w.url("alice", "team/app"), "main:refs/tags/v1")
	c.refused(noSuchRepo, w.url("bob", "team/app"), "main")
	c.allowed(w.url("alice", "team/app.git"), "main:trunk")
	c.refused(noSuchRepo, w.url("eve", "team/app"), "main")
	c.refused("bob may not delete", w.url("bob", "team/app"), ":trunk")

	c.Write("large", noise(2<<20))
	c.Commit("Add a large file")
	c.allowed(w.url("bob", "team/app"), "main:trunk")
	assert.True(t, w.chunked.Load())
	c.allowed(w.url("bob", "scratch/bob/large"), "main")
	for _, version := range []string{"0", "2"} {
		c.Git("-c", "protocol.version="+version, "clone", "-q", w.url("bob", "team/app"), version)
		c.Run("cmp", "large", version+"/large")
	}

	h.admin.commitPolicy(edited("admins: [alice]", "admins: [bob]"))
	h.admin.refused("would lock you out", w.url("alice", "policy"), "main")
	h.admin.commitPolicy(teamPolicy)
	h.giveEve("fresh")
	h.admin.allowed(w.url("alice", "policy"), "main")
	assert.Contains(t, c.as("fresh").asks("info"), "you are eve")
}

func TestHostDecidesEachHTTPRequest(t *testing.T) {
	h := slowHost(t)
	w := h.web()
	h.withRepos("team/payroll")
	h.repo("team/payroll").Git("update-server-info")
	for route, method := range map[string]string{
		"info/refs?service=git-upload-pack": "GET", "info/refs?service=git-receive-pack": "GET", "git-upload-pack": "POST", "git-receive-pack": "POST",
	} {
		assert.Regexp(t, "^200 ", w.ask(t, "alice", method, "team/payroll.git/"+route))
		assert.Regexp(t, "^403 .*REMOTE_USER", w.ask(t, "", method, "team/payroll.git/"+route))
		for _, name := range []string{"team/payroll.git/", "team/missing.git/"} {
			assert.Equal(t, "404 Not Found: "+noSuchRepo+"\n", w.ask(t, "bob", method, name+route))
		}
		assert.Contains(t, w.ask(t, "bob", method, "scratch/bob/%2e%2e/%2e%2e/team/payroll.git/"+route), notAName)
	}
	tip := h.repo("team/payroll").Git("rev-parse", "main")
	for _, route := range []string{"HEAD", "config", "info/refs", "objects/info/packs", "objects/" + tip[:2] + "/" + tip[2:]} {
		assert.Regexp(t, "^404 .*only Git's smart HTTP", w.ask(t, "alice", "GET", "team/payroll.git/"+route))
	}
	require.NoError(t, os.RemoveAll(h.repo("policy").Dir))
	assert.Regexp(t, "^500 .*could not check", w.ask(t, "alice", "GET", "team/payroll/info/refs?service=git-upload-pack"))
}
