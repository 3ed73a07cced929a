package gitrepo

import (
	"context"
	"os"
	"strings"
)

// IsSafeDirectory reports whether the system's Git configuration lets accounts
// other than the owner push. It asks Git, because what safe.directory matches
// differs between versions.
func (r *Repo) IsSafeDirectory(ctx context.Context) (bool, error) {
	p := r.git(ctx, "receive-pack", "--advertise-refs", r.Dir)
	// The first variable makes Git treat the caller as another account. The
	// others hide the caller's own settings, which pushers do not share.
	p.Env = append(p.Env, "GIT_TEST_ASSUME_DIFFERENT_OWNER=1",
		"GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_COUNT=0", "GIT_CONFIG_PARAMETERS=")
	err := p.Run()
	if strings.Contains(string(p.stderr), "dubious ownership") {
		return false, nil
	}
	if err != nil {
		return false, p.failure(err)
	}
	return true, nil
}
