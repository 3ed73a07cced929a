package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"git-update-hook/internal/push/audit"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

// A Refusal is a "no" that the client may read. Any other error means "could not check".
type Refusal string

func (r Refusal) Error() string { return string(r) }

// noSuchRepo is the answer both for a missing repository and for a forbidden one.
const noSuchRepo = Refusal("there is no such repository, or you may not read it")

// A Session is one connection by one user.
type Session struct {
	Home Home
	User string

	live    *live
	key     string // the fingerprint; empty over HTTP
	command string // for the log
	stderr  io.Writer
}

// Login starts the session of the holder of a key, who has asked sshd for a command.
func (h Home) Login(ctx context.Context, fingerprint, command string, stderr io.Writer) (*Session, error) {
	if err := keepEnvironment("GIT_PROTOCOL", "SSH_CONNECTION"); err != nil {
		return nil, err
	}
	s := &Session{Home: h, key: fingerprint, command: cmp.Or(command, "info"), stderr: stderr}
	var err error
	if s.live, _, err = h.current(ctx); err != nil {
		return nil, s.Refuse(err)
	}
	if s.User = s.live.index.userOf(fingerprint); s.User == "" {
		return nil, s.Refuse(Refusal("no user has the key " + fingerprint))
	}
	return s, nil
}

// Refuse logs a connection that ends before any rule is asked, and returns the cause.
func (s *Session) Refuse(cause error) error {
	s.log("", "", policy.Decision{}, cause)
	return cause
}

// log only warns of a failure: a full disk must not stop people from fetching.
func (s *Session) log(name string, action policy.Action, d policy.Decision, cause error) {
	r := audit.Record{
		Time: time.Now().UTC().Truncate(time.Microsecond), Command: escape.Clip(s.command, 300), Key: s.key,
		Repo: name, User: s.User, Action: action, Allowed: d.Allowed && cause == nil, Reasons: d.Reasons,
	}
	if cause != nil {
		r.Error = cause.Error()
	} else {
		r.Rule = d.Reasons[0].Where()
	}
	if err := audit.Write(nil, s.Home.accessLog(), []audit.Record{r}); err != nil {
		s.warn(err)
	}
}

func (s *Session) warn(err error) { fmt.Fprintln(s.stderr, "warning: "+escape.Text(err.Error())) }

// may asks the policy for a right on a repository, and logs a refusal.
func (s *Session) may(action policy.Action, name string) (policy.Decision, error) {
	loaded, err := s.live.part(name, false)
	if err != nil {
		return policy.Decision{}, s.Refuse(err)
	}
	d, err := policy.Decide(loaded.Policy, policy.Request{User: s.User, Repo: name, Action: action, Time: time.Now().Unix()})
	if err != nil || !d.Allowed {
		s.log(name, action, d, err)
		return d, cmp.Or(err, error(noSuchRepo))
	}
	return d, nil
}

// lookUp returns the repository that a client's path means, if the user may read
// it, or nil if there is none by that name. The disk is not looked at before the policy agrees.
func (s *Session) lookUp(ctx context.Context, path string) (name string, repo *gitrepo.Repo, d policy.Decision, err error) {
	if name, err = ParseName(path); err != nil {
		return "", nil, d, s.Refuse(Refusal(err.Error()))
	}
	if d, err = s.may(policy.Read, name); err != nil {
		return "", nil, d, err
	}
	if repo, err = s.Home.find(name); repo == nil && err == nil {
		s.Home.settleAbandoned(ctx)
		repo, err = s.Home.find(name)
	}
	if err != nil {
		s.log(name, policy.Read, d, err)
		return "", nil, d, noSuchRepo
	}
	return name, repo, d, nil
}

// Open returns an existing repository that the user may read, and its name.
func (s *Session) Open(ctx context.Context, path string) (string, *gitrepo.Repo, error) {
	name, repo, d, err := s.lookUp(ctx, path)
	if err != nil {
		return "", nil, err
	}
	if repo == nil {
		s.log(name, policy.Read, d, errors.New("there is no such repository"))
		return "", nil, noSuchRepo
	}
	s.log(name, policy.Read, d, nil)
	return name, repo, nil
}

// Fetch becomes git upload-pack. It returns only with an error.
func (s *Session) Fetch(ctx context.Context, path string) error {
	_, repo, err := s.Open(ctx, path)
	if err != nil {
		return err
	}
	return become(repo.Service("upload-pack", "--strict", "."))
}

// become replaces this process, so that it holds no memory during a long transfer.
func become(cmd *exec.Cmd) error {
	if cmd.Err != nil {
		return cmd.Err
	}
	if err := os.Chdir(cmd.Dir); err != nil {
		return err
	}
	return syscall.Exec(cmd.Path, cmd.Args, cmd.Environ())
}
