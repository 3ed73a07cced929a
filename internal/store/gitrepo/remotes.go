package gitrepo

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A Remote is a repository that a clone fetches from or pushes to.
type Remote struct {
	Name  string
	Fetch []string // refspecs
}

// Remotes lists the configured remotes.
func (r *Repo) Remotes(ctx context.Context) ([]Remote, error) {
	out, _, err := r.git(ctx, "config", "-z", "--get-regexp", `^remote\..+\.(url|fetch)$`).answer()
	if err != nil || out == "" {
		return nil, err
	}
	var remotes []Remote
	for entry := range strings.SplitSeq(strings.TrimSuffix(out, "\x00"), "\x00") {
		key, value, _ := strings.Cut(entry, "\n")
		name := key[len("remote."):strings.LastIndexByte(key, '.')]
		i := slices.IndexFunc(remotes, func(known Remote) bool { return known.Name == name })
		if i < 0 {
			i, remotes = len(remotes), append(remotes, Remote{Name: name})
		}
		if strings.HasSuffix(key, ".fetch") {
			remotes[i].Fetch = append(remotes[i].Fetch, value)
		}
	}
	return remotes, nil
}

// PushURL returns where a push to a remote goes, with insteadOf applied.
func (r *Repo) PushURL(ctx context.Context, remote string) (string, error) {
	out, err := r.git(ctx, "remote", "get-url", "--push", "--", remote).output()
	return strings.TrimSuffix(out, "\n"), err
}

// ResolveIn is Resolve as seen from a directory. A linked work tree has a HEAD of its own.
func (r *Repo) ResolveIn(ctx context.Context, dir, revision string) (ID, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir) && !IsGitDir(dir); dir = filepath.Dir(dir) {
		gitDir := dir
		if data, err := os.ReadFile(filepath.Join(dir, ".git")); err == nil {
			gitDir = within(dir, strings.TrimSpace(strings.TrimPrefix(string(data), "gitdir:")))
		}
		if exists(filepath.Join(gitDir, "commondir")) {
			return (&Repo{Dir: gitDir}).Resolve(ctx, revision)
		}
		if exists(filepath.Join(dir, ".git")) {
			break
		}
	}
	return r.Resolve(ctx, revision)
}
