package githubtest

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"net/http/cgi"
	"os/exec"
	"strings"

	"git-update-hook/internal/testkit/gittest"
)

// serveGit hands a request to git http-backend if its token covers it.
func (s *Server) serveGit(w http.ResponseWriter, r *http.Request) {
	var status int
	s.With(func(state *State) { status = state.admitGit(r) })
	if status != http.StatusOK {
		w.Header().Set("WWW-Authenticate", `Basic realm="GitHub"`)
		http.Error(w, http.StatusText(status), status)
		return
	}
	git, err := exec.LookPath("git")
	if err == nil {
		err = unchunk(r)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	env := append(gittest.Isolation(), "GIT_PROJECT_ROOT="+s.root, "GIT_HTTP_EXPORT_ALL=1", "REMOTE_USER=x-access-token")
	(&cgi.Handler{Path: git, Args: []string{"http-backend"}, Env: env}).ServeHTTP(w, r)
}

// unchunk gives the body a length, which CGI needs.
func unchunk(r *http.Request) error {
	body, err := io.ReadAll(r.Body)
	r.Body, r.ContentLength, r.TransferEncoding = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
	return err
}

func (s *State) admitGit(r *http.Request) int {
	username, password, sent := r.BasicAuth()
	if !sent {
		return http.StatusUnauthorized
	}
	secret := cmp.Or(password, username)
	s.GitSecrets = append(s.GitSecrets, secret)
	repo, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), ".git/")
	token, status := s.access(secret, repo)
	if token == nil {
		return status
	}
	pushes := strings.HasSuffix(r.URL.RequestURI(), "git-receive-pack")
	if level := token.Permissions["contents"]; level == "" || pushes && level != "write" {
		return http.StatusForbidden
	}
	return http.StatusOK
}
