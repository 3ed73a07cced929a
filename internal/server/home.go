// Package server runs a whole Git server on one account: it stands between sshd
// or a web server and Git's own programs, and keeps its policy in a repository.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"git-update-hook/internal/admin/install"
	"git-update-hook/internal/text/escape"
)

// A Home is the account that a server runs in.
type Home struct {
	Dir     string // absolute
	Program string // the absolute path by which sshd and Git start this program
}

// OpenHome returns the home at dir or, if that is empty, the account's.
func OpenHome(dir string) (home Home, err error) {
	if dir == "" {
		if dir, err = os.UserHomeDir(); err != nil {
			return Home{}, fmt.Errorf("%w; name the home with --home", err)
		}
	}
	if home.Dir, err = filepath.Abs(dir); err != nil {
		return Home{}, err
	}
	if home.Program, err = install.Executable(); err != nil {
		return Home{}, err
	}
	// Both paths go into authorized_keys, through sshd's quoting and the account's shell.
	if both := home.Dir + home.Program; escape.Text(both) != both || strings.ContainsAny(both, `"\`) {
		return Home{}, errors.New("the paths of the home and of this program may hold no double quote, backslash or control character")
	}
	return home, nil
}

func (h Home) path(parts ...string) string { return filepath.Join(h.Dir, filepath.Join(parts...)) }

// AuditLog is the log of pushes.
func (h Home) AuditLog() string { return h.path("logs", "push-audit.jsonl") }

// accessLog is the log of connections.
func (h Home) accessLog() string { return h.path("logs", "access.jsonl") }

func (h Home) authorizedKeys() string { return h.path(".ssh", "authorized_keys") }

// derived names a file that is made again whenever it is missing.
func (h Home) derived(parts ...string) string {
	return h.path(".git-update-hook", filepath.Join(parts...))
}

// lock waits for a lock that ends with the process, so a crash leaves none behind.
func (h Home) lock(ctx context.Context, name string) (unlock func(), err error) {
	if err := os.MkdirAll(h.derived("locks"), 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(h.derived("locks", name))
	if _, err := lock.TryLockContext(ctx, 5*time.Millisecond); err != nil {
		return nil, fmt.Errorf("cannot lock %s: %w", name, err)
	}
	return func() { _ = lock.Close() }, nil
}

// replaceFile gives a file new content whole or not at all. Writers of one file take turns by a lock.
func replaceFile(path string, data []byte, mode fs.FileMode) error {
	if real, err := filepath.EvalSymlinks(path); err == nil {
		path = real
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		_ = os.Remove(file.Name())
		return err
	}
	return os.Rename(file.Name(), path)
}

// keepEnvironment drops all variables but a few, and those named. Whatever else
// sshd or a web server passes on may be the client's, such as GIT_NAMESPACE.
func keepEnvironment(names ...string) error {
	names = append(names, "PATH", "HOME", "USER", "LOGNAME")
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); !slices.Contains(names, name) {
			if err := os.Unsetenv(name); err != nil {
				return err
			}
		}
	}
	return nil
}
