// Package gittest makes scratch repositories for tests. They see none of the
// user's Git configuration.
package gittest

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// Formats lists the object formats.
var Formats = []string{"sha1", "sha256"}

// Isolation returns the variables that cut Git off from the machine's settings.
// TEST_REF_FORMAT=reftable runs any test on that format.
func Isolation() []string {
	return []string{
		"GIT_DEFAULT_REF_FORMAT=" + cmp.Or(os.Getenv("TEST_REF_FORMAT"), "files"),
		"GIT_CONFIG_NOSYSTEM=1", "GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_TERMINAL_PROMPT=0", "LC_ALL=C",
		"GIT_AUTHOR_NAME=Ann", "GIT_AUTHOR_EMAIL=ann@example.com",
		"GIT_COMMITTER_NAME=Ann", "GIT_COMMITTER_EMAIL=ann@example.com",
	}
}

// Need skips the test unless the condition holds, but fails it in CI.
func Need(t testing.TB, present bool, what string) {
	t.Helper()
	if present {
		return
	}
	if os.Getenv("CI") == "true" {
		t.Fatal("needs " + what)
	}
	t.Skip("needs " + what)
}

// NeedProgram returns the path of a program that the named Debian package installs.
func NeedProgram(t testing.TB, program, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	Need(t, err == nil, "the Debian package "+debianPackage)
	return path
}

// A Repo is a directory in which commands run.
type Repo struct {
	T   testing.TB
	Dir string
	Env []string // on top of Isolation
}

// Init makes a repository whose default branch is main. The arguments go to git init.
func Init(t testing.TB, args ...string) *Repo {
	t.Helper()
	r := &Repo{T: t, Dir: TempDir(t)}
	r.Git(append([]string{"init", "-q", "-b", "main", "--template="}, args...)...)
	return r
}

// TempDir returns a scratch directory that every account may enter.
func TempDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "guh") // short, as socket paths must be
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	require.NoError(t, os.Chmod(dir, 0o755))
	dir, err = filepath.EvalSymlinks(dir)
	require.NoError(t, err)
	return dir
}

// With returns the same directory with more variables set.
func (r *Repo) With(env ...string) *Repo {
	return &Repo{T: r.T, Dir: r.Dir, Env: append(append([]string{}, r.Env...), env...)}
}

// Command prepares a program to run in the directory.
func (r *Repo) Command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = r.Dir
	cmd.Env = append(append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + r.Dir}, Isolation()...), r.Env...)
	return cmd
}

// Try runs a program and returns all that it printed and its exit code.
func (r *Repo) Try(program string, args ...string) (output string, code int) {
	r.T.Helper()
	cmd := r.Command(program, args...)
	out, err := cmd.CombinedOutput()
	require.NotNil(r.T, cmd.ProcessState, "%v", err)
	return string(out), cmd.ProcessState.ExitCode()
}

// Feed runs a program that must succeed on the given input, and returns its trimmed output.
func (r *Repo) Feed(input, program string, args ...string) string {
	r.T.Helper()
	var stderr strings.Builder
	cmd := r.Command(program, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &stderr
	out, err := cmd.Output()
	require.NoError(r.T, err, "%s %v: %s", program, args, &stderr)
	return strings.TrimSpace(string(out))
}

// Run is Feed without input.
func (r *Repo) Run(program string, args ...string) string {
	r.T.Helper()
	return r.Feed("", program, args...)
}

// Git runs a Git command that must succeed.
func (r *Repo) Git(args ...string) string {
	r.T.Helper()
	return r.Run("git", args...)
}

// Path returns the path of a file in the directory.
func (r *Repo) Path(name string) string { return filepath.Join(r.Dir, name) }

// Write writes a file, executable if it starts with "#!", and returns its path.
func (r *Repo) Write(name, content string) string {
	r.T.Helper()
	mode := os.FileMode(0o644)
	if strings.HasPrefix(content, "#!") {
		mode = 0o755
	}
	require.NoError(r.T, os.MkdirAll(filepath.Dir(r.Path(name)), 0o755))
	// A child forked by another test while the file is open would make it "busy".
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	require.NoError(r.T, os.WriteFile(r.Path(name), []byte(content), mode))
	return r.Path(name)
}

// Read returns the content of a file.
func (r *Repo) Read(name string) string {
	r.T.Helper()
	data, err := os.ReadFile(r.Path(name))
	require.NoError(r.T, err)
	return string(data)
}

// Commit commits the work tree and returns the id. The arguments go to git commit.
func (r *Repo) Commit(message string, args ...string) string {
	r.T.Helper()
	r.Git("add", "-A")
	r.Git(append([]string{"commit", "-q", "--allow-empty", "-m", message}, args...)...)
	return r.Git("rev-parse", "HEAD")
}

// NeedReftable returns a value for PATH under which Git can keep refs in a
// reftable. The folder that TEST_CURRENT_GIT names comes first.
func NeedReftable(t testing.TB) string {
	t.Helper()
	path := os.Getenv("PATH")
	if dir := os.Getenv("TEST_CURRENT_GIT"); dir != "" {
		path = dir + ":" + path
	}
	_, code := (&Repo{T: t, Dir: TempDir(t)}).Try("env", "PATH="+path, "git", "init", "--ref-format=reftable")
	Need(t, code == 0, "Git 2.45 or later for reftable, on PATH or in the folder $TEST_CURRENT_GIT")
	return path
}
