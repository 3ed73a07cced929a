// Package clone works out what a developer's clone knows of its server. It
// reads remote-tracking refs and configuration, and never asks the server.
package clone

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"git-update-hook/internal/admin/install"
	"git-update-hook/internal/store/gitrepo"
)

// Is reports whether pushes leave the repository, as opposed to arriving in it.
func Is(ctx context.Context, repo *gitrepo.Repo) (bool, error) {
	guarded, err := isGuarded(ctx, repo)
	if err != nil || guarded {
		return false, err
	}
	bare, set, err := repo.Config(ctx, "core.bare", "bool")
	if err != nil {
		return false, err
	}
	if bare == "false" || !set && !repo.IsBare() {
		return true, nil
	}
	// Some people keep a bare clone and work in linked work trees only.
	if !exists(repo.Path("worktrees")) {
		return false, nil
	}
	tracking, err := repo.Refs(ctx, "refs/remotes/")
	if err != nil {
		return false, err
	}
	return len(tracking) > 0, nil
}

// isGuarded reports whether the repository has a policy and a hook for pushes.
// Any hook counts, as a wrapper script may call ours.
func isGuarded(ctx context.Context, repo *gitrepo.Repo) (bool, error) {
	hasPolicy := slices.ContainsFunc([]string{"push-policy.yaml", "allowed-users", "allowed-groups"},
		func(name string) bool { return exists(repo.Path("info/" + name)) })
	if !hasPolicy {
		return false, nil
	}
	hooks, _, err := install.HooksDir(ctx, repo)
	if err != nil {
		return false, err
	}
	return exists(filepath.Join(hooks, "update")) || exists(filepath.Join(hooks, "pre-receive")), nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// chooseRemote returns the remote that git push would take for a ref, or "" if there is none.
func chooseRemote(ctx context.Context, repo *gitrepo.Repo, remotes []gitrepo.Remote, wanted, ref string) (string, error) {
	var names []string
	for _, remote := range remotes {
		names = append(names, remote.Name)
	}
	switch {
	case slices.Contains(names, wanted):
		return wanted, nil
	case wanted != "":
		return "", errors.New("this clone has no remote " + wanted)
	case len(names) < 2:
		return strings.Join(names, ""), nil
	}
	branch := "branch." + strings.TrimPrefix(ref, "refs/heads/")
	for _, key := range []string{branch + ".pushRemote", "remote.pushDefault", branch + ".remote"} {
		name, _, err := repo.Config(ctx, key, "")
		if err != nil {
			return "", err
		}
		if slices.Contains(names, name) {
			return name, nil
		}
	}
	if slices.Contains(names, "origin") {
		return "origin", nil
	}
	return "", errors.New("this clone has the remotes " + strings.Join(names, ", ") + "; name the server with --remote")
}
