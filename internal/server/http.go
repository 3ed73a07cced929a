package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"

	"git-update-hook/internal/push/identity"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/text/escape"
)

// cgiVariables are those that git http-backend needs of the web server's.
var cgiVariables = []string{
	"REQUEST_METHOD", "CONTENT_TYPE", "CONTENT_LENGTH", "HTTP_CONTENT_ENCODING", "HTTP_GIT_PROTOCOL", "SERVER_PROTOCOL", "REMOTE_USER", "REMOTE_ADDR",
}

// ServeCGI answers one request of Git's smart HTTP protocol, for REMOTE_USER.
// It has answered also if it returns an error, which is for the web server's log.
func (h Home) ServeCGI(ctx context.Context, stdout, stderr io.Writer) error {
	method, path, query := os.Getenv("REQUEST_METHOD"), os.Getenv("PATH_INFO"), os.Getenv("QUERY_STRING")
	if method == "" {
		return errors.New("REQUEST_METHOD is not set; a web server starts this command, as a CGI program")
	}
	s := &Session{Home: h, User: os.Getenv("REMOTE_USER"), command: strings.TrimSuffix(method+" "+path+"?"+query, "?"), stderr: stderr}
	answer := func(status string, text error) {
		fmt.Fprintf(stdout, "Status: %s\r\nContent-Type: text/plain; charset=utf-8\r\nCache-Control: no-store\r\n\r\n%s\n", status, escape.Text(text.Error()))
	}
	if _, err := identity.Named(s.User); err != nil {
		answer("403 Forbidden", s.Refuse(Refusal("the web server has not named a user in REMOTE_USER")))
		return nil
	}
	var backend *exec.Cmd
	err := s.serveCGI(ctx, method, path, query, func(cmd *exec.Cmd) { backend = cmd })
	if backend != nil && backend.Process != nil { // it has answered
		return err
	}
	if refusal, ok := errors.AsType[Refusal](err); ok {
		answer("404 Not Found", refusal)
		return nil
	}
	if err != nil {
		answer("500 Internal Server Error", fmt.Errorf("could not check: %w", err))
	}
	return err
}

func (s *Session) serveCGI(ctx context.Context, method, path, query string, prepared func(*exec.Cmd)) (err error) {
	if err := keepEnvironment(slices.Clone(cgiVariables)...); err != nil {
		return err
	}
	repoPath, route, service := parseRoute(method, path, query)
	if service == "" {
		return s.Refuse(Refusal("this server speaks only Git's smart HTTP protocol"))
	}
	if s.live, _, err = s.Home.current(ctx); err != nil {
		return s.Refuse(err)
	}
	// The backend is told of just this repository and this route, in our own spelling.
	// Given the whole path of a damaged repository, it would go on to that path with .git appended.
	backend := func(repo *gitrepo.Repo, config []string) *exec.Cmd {
		cmd := repo.Service(append(config, "-c", "http.getanyfile=false", "http-backend")...)
		cmd.Env = append(cmd.Environ(), "GIT_PROJECT_ROOT=.", "GIT_HTTP_EXPORT_ALL=1", "PATH_INFO="+route, "QUERY_STRING=service="+service)
		prepared(cmd)
		return cmd
	}
	if service == "git-receive-pack" {
		return s.push(ctx, repoPath, backend)
	}
	_, repo, err := s.Open(ctx, repoPath)
	if err != nil {
		return err
	}
	return become(backend(repo, []string{"-c", "http.receivepack=false"}))
}

// parseRoute returns no service for any route but the two of fetch and of push.
// Archives are left out, as their arguments would reach Git unchecked.
func parseRoute(method, path, query string) (repo, route, service string) {
	for _, service := range []string{"git-upload-pack", "git-receive-pack"} {
		if repo, ok := strings.CutSuffix(path, "/info/refs"); ok && method == "GET" && query == "service="+service {
			return repo, "/info/refs", service
		}
		if repo, ok := strings.CutSuffix(path, "/"+service); ok && method == "POST" && query == "" {
			return repo, "/" + service, service
		}
	}
	return "", "", ""
}
