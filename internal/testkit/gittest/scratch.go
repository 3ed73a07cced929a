package gittest

import (
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// ScratchRoot returns the folder for scratch files. Git writes many small
// files, so that is one in memory, unless $TMPDIR names another.
var ScratchRoot = sync.OnceValue(func() string {
	const memory = "/dev/shm"
	if os.Getenv("TMPDIR") == "" && isRoomy(memory) && runsPrograms(memory) {
		return memory
	}
	return os.TempDir()
})

// A container's /dev/shm is often small and mounted noexec.

func isRoomy(dir string) bool {
	var mount syscall.Statfs_t
	if err := syscall.Statfs(dir, &mount); err != nil {
		return false
	}
	return float64(mount.Bavail)*float64(mount.Bsize) > 2<<30
}

func runsPrograms(dir string) bool {
	probe, err := os.CreateTemp(dir, "guh")
	if err != nil {
		return false
	}
	defer os.Remove(probe.Name())
	defer probe.Close()
	if err := probe.Chmod(0o700); err != nil {
		return false
	}
	const mayExecute = 1
	return syscall.Access(probe.Name(), mayExecute) == nil
}

// TempDir returns a scratch directory that every account may enter.
func TempDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp(ScratchRoot(), "guh") // short, as socket paths must be
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	require.NoError(t, os.Chmod(dir, 0o755))
	dir, err = filepath.EvalSymlinks(dir)
	require.NoError(t, err)
	return dir
}

// SkipUpkeep keeps Git from starting its maintenance after each commit and
// push. It must be the repository's own setting, as Git hands none from the
// environment to the other side of a push.
func SkipUpkeep(gitDir string) error {
	path := filepath.Join(gitDir, "config")
	config, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(config, "[maintenance]\n\tauto = false\n[receive]\n\tautogc = false\n"...), 0o644)
}
