package server

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/policy"
)

// stagePrefix starts the name of a repository that its first push is still filling. No name starts with a dot.
const stagePrefix = ".new%"

func (h Home) repoDir(name string) string { return h.path("repositories", name+".git") }

// stageDir ends in .git too, by which other programs tell a bare repository from a work tree.
func (h Home) stageDir(name string) string {
	return h.path("repositories", stagePrefix+strings.ReplaceAll(name, "/", "%")+".git")
}

// errNameTaken says that a name leads to something other than a repository of that name.
var errNameTaken = errors.New("the name leads to a link, into another repository, or to another spelling")

// find returns the repository with a name, or nil if nothing has that name.
func (h Home) find(name string) (*gitrepo.Repo, error) {
	path := h.path("repositories")
	for segment := range strings.SplitSeq(name+".git", "/") {
		if isRepository(path) {
			return nil, errNameTaken
		}
		folder := path
		path = filepath.Join(folder, segment)
		info, err := os.Lstat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if !info.IsDir() || !isSpelled(folder, segment, info) {
			return nil, errNameTaken
		}
	}
	if _, err := os.Lstat(filepath.Join(path, ".git")); err == nil || !isRepository(path) { // Git would try .git first
		return nil, errNameTaken
	}
	return gitrepo.Open(path)
}

// isRepository wants HEAD to be a file. Anyone who may create team/HEAD/x, team/objects/x
// and team/refs/x could otherwise make team pass for a repository, and so hide all that is in it.
func isRepository(dir string) bool {
	head, err := os.Lstat(filepath.Join(dir, "HEAD"))
	if err != nil {
		return false
	}
	return !head.IsDir() && gitrepo.IsGitDir(dir)
}

// isSpelled reports whether a folder has an entry by that very name. That takes a listing only where the file system ignores case.
func isSpelled(folder, name string, entry fs.FileInfo) bool {
	other := strings.ToUpper(name)
	if other == name {
		other = strings.ToLower(name)
	}
	if twin, err := os.Lstat(filepath.Join(folder, other)); err != nil || !os.SameFile(entry, twin) {
		return true
	}
	entries, _ := os.ReadDir(folder) // what cannot be listed is not found
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == name })
}

// checkFree fails if a new name differs from an existing repository or folder only by case.
func (h Home) checkFree(name string) error {
	folder := h.path("repositories")
	for segment := range strings.SplitSeq(name+".git", "/") {
		entries, err := os.ReadDir(folder)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
		if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != segment && strings.EqualFold(e.Name(), segment) }) {
			return errNameTaken
		}
		folder = filepath.Join(folder, segment)
	}
	return nil
}

// names lists the repositories.
func (h Home) names() ([]string, error) {
	var names []string
	root := h.path("repositories") + "/"
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() || path == root {
			return err
		}
		name, isRepo := strings.CutSuffix(path[len(root):], ".git")
		switch {
		case policy.CheckRepoName(name) != nil:
		case isRepo && isRepository(path):
			names = append(names, name)
		case !isRepo && !isRepository(path):
			return nil
		}
		return filepath.SkipDir
	})
	slices.Sort(names)
	return names, err
}

// lockName makes the first pushes to one name, in any case, take turns.
func (h Home) lockName(ctx context.Context, name string) (unlock func(), err error) {
	return h.lock(ctx, "new%"+strings.ToLower(strings.ReplaceAll(name, "/", "%")))
}

// create fills a repository under another name, which it changes only if fill leaves a ref.
// It reports whether it did. The caller holds the name's lock.
func (h Home) create(ctx context.Context, name string, fill func(*gitrepo.Repo) error) (bool, error) {
	if err := h.checkFree(name); err != nil {
		return false, err
	}
	repo, err := gitrepo.Init(ctx, h.stageDir(name))
	if err == nil {
		err = fill(repo)
	}
	made, settleErr := h.settle(ctx, name)
	return made, cmp.Or(settleErr, err)
}

// settle ends a first push, also one that a crash cut short. If a ref has landed,
// the pusher may have been told so, and the repository gets its name. The caller holds the name's lock.
func (h Home) settle(ctx context.Context, name string) (made bool, err error) {
	stage := h.stageDir(name)
	repo, err := gitrepo.Open(stage)
	if errors.Is(err, gitrepo.ErrNotFound) {
		return false, os.RemoveAll(stage)
	} else if err != nil {
		return false, err
	}
	refs, err := repo.Refs(ctx, "refs/")
	if err != nil {
		return false, err
	} else if len(refs) == 0 {
		return false, os.RemoveAll(stage)
	}
	if err := os.MkdirAll(filepath.Dir(h.repoDir(name)), 0o755); err != nil {
		return false, err
	}
	if err := os.Rename(stage, h.repoDir(name)); err != nil {
		return false, err
	}
	return true, nil
}

// settleAbandoned settles the first pushes whose process is gone. The next connection tries again after a failure.
func (h Home) settleAbandoned(ctx context.Context) {
	stages, _ := os.ReadDir(h.path("repositories"))
	for _, stage := range stages {
		if name, ok := strings.CutPrefix(stage.Name(), stagePrefix); ok {
			name = strings.ReplaceAll(strings.TrimSuffix(name, ".git"), "%", "/")
			briefly, cancel := context.WithTimeout(ctx, 20*time.Millisecond)
			if unlock, err := h.lockName(briefly, name); err == nil {
				_, _ = h.settle(ctx, name)
				unlock()
			}
			cancel()
		}
	}
}
