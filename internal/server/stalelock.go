package server

import (
	"context"
	"os"
	"path/filepath"
	"time"

	"git-update-hook/policy"
)

// staleAfter is far longer than Git holds a ref's lock.
const staleAfter = time.Minute

// dropStaleLocks removes the locks that a killed Git has left on the live policy's branch.
// Git never does, and until then nobody could change the policy without a shell.
func (h Home) dropStaleLocks(ctx context.Context) error {
	for _, name := range []string{policy.AdminRef, "HEAD", "reftable/tables.list"} {
		if err := h.dropIfStale(ctx, filepath.Join(h.repoDir(policy.AdminRepo), name+".lock")); err != nil {
			return err
		}
	}
	return nil
}

func (h Home) dropIfStale(ctx context.Context, path string) error {
	if !isStale(path) {
		return nil
	}
	unlock, err := h.lock(ctx, "stale")
	if err != nil {
		return err
	}
	defer unlock()
	if !isStale(path) { // another push has dropped it, and may hold a new one
		return nil
	}
	return os.Remove(path)
}

func isStale(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && time.Since(info.ModTime()) > staleAfter
}
