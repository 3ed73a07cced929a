package gittest

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// Slow leaves the test out of go test -short.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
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
	announceSkip(t, what)
	t.Skip("needs " + what)
}

var announced sync.Map

// announceSkip writes to the terminal itself, as go test without -v hides all
// that a passing package prints.
func announceSkip(t testing.TB, what string) {
	name, _, _ := strings.Cut(t.Name(), "/")
	line := fmt.Sprintf("skip\t%s needs %s\n", name, what)
	if _, again := announced.LoadOrStore(line, true); again || testing.Verbose() {
		return
	}
	terminal, err := os.OpenFile("/dev/tty", os.O_WRONLY, 0)
	if err != nil {
		return
	}
	defer terminal.Close()
	_, _ = terminal.WriteString(line)
}

// NeedProgram returns the path of a program that the named Debian package installs.
func NeedProgram(t testing.TB, program, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	Need(t, err == nil, "the Debian package "+debianPackage)
	return path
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
