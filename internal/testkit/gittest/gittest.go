// Package gittest makes scratch repositories for tests. They see none of the
// user's Git configuration.
package gittest

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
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

// Environment is Isolation and what makes Git quicker, which a benchmark must not have.
func Environment() []string {
	// Without the padding, glibc grows and shrinks the heap for each object that Git compresses.
	return append(Isolation(), "GIT_TEST_FSYNC=0", "MALLOC_TOP_PAD_=1048576")
}

// A Repo is a directory in which commands run.
type Repo struct {
	T   testing.TB
	Dir string
	Env []string // on top of Environment
}

// Init makes a repository whose default branch is main. The arguments go to git init.
func Init(t testing.TB, args ...string) *Repo {
	t.Helper()
	r := &Repo{T: t, Dir: TempDir(t)}
	r.Git(append([]string{"init", "-q", "-b", "main", "--template="}, args...)...)
	gitDir := r.Path(".git")
	if slices.Contains(args, "--bare") {
		gitDir = r.Dir
	}
	require.NoError(t, SkipUpkeep(gitDir))
	return r
}

// With returns the same directory with more variables set.
func (r *Repo) With(env ...string) *Repo {
	return &Repo{T: r.T, Dir: r.Dir, Env: append(append([]string{}, r.Env...), env...)}
}

// Command prepares a program to run in the directory.
func (r *Repo) Command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = r.Dir
	cmd.Env = append(append([]string{"PATH=" + os.Getenv("PATH"), "HOME=" + r.Dir}, Environment()...), r.Env...)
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
