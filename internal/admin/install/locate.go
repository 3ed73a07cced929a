package install

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"git-update-hook/internal/store/gitrepo"
)

// Executable returns the path that hooks link to. It keeps the path that the
// program was started by: that one outlives an upgrade, while what it resolves
// to may carry a version.
func Executable() (string, error) {
	resolved, err := os.Executable()
	if err != nil {
		return "", err
	}
	started, err := exec.LookPath(os.Args[0])
	if err != nil || !sameFile(started, resolved) {
		return resolved, nil
	}
	return filepath.Abs(started)
}

func sameFile(a, b string) bool {
	infoA, err := os.Stat(a)
	if err != nil {
		return false
	}
	infoB, err := os.Stat(b)
	if err != nil {
		return false
	}
	return os.SameFile(infoA, infoB)
}

// IsOurs reports whether path is a link to this program, in any place or version.
func IsOurs(path string) bool {
	target, err := os.Readlink(path)
	if err != nil {
		return false
	}
	self, _ := os.Executable() // if unknown, the name must do
	return filepath.Base(target) == program || sameFile(path, self)
}

func present(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// places lists where a link of ours may be, relative to the repository.
func places(repo *gitrepo.Repo) []string {
	var names []string
	for _, mode := range Modes {
		names = append(names, "hooks/"+mode)
		for _, link := range append(Links(repo.Path("hooks/"+mode+".d"), ""), GitLabLinks(repo, mode)...) {
			names = append(names, strings.TrimPrefix(link, repo.Dir+"/"))
		}
	}
	return names
}

// Links returns our links in a folder whose names start with prefix.
func Links(dir, prefix string) (links []string) {
	entries, _ := os.ReadDir(dir) // most often there is none
	for _, entry := range entries {
		if path := filepath.Join(dir, entry.Name()); strings.HasPrefix(entry.Name(), prefix) && IsOurs(path) {
			links = append(links, path)
		}
	}
	return links
}

// GitLabLinks returns our links among the hooks that GitLab runs for a mode.
func GitLabLinks(repo *gitrepo.Repo, mode string) []string {
	single := repo.Path("custom_hooks/" + mode)
	links := Links(single+".d", "")
	if IsOurs(single) {
		return append(links, single)
	}
	return links
}

// HooksDir returns where Git looks for hooks, and whether core.hooksPath leads
// it away from the repository's own directory.
func HooksDir(ctx context.Context, repo *gitrepo.Repo) (dir string, moved bool, err error) {
	own := repo.Path("hooks")
	value, set, err := repo.Config(ctx, "core.hooksPath", "path")
	if err != nil || !set {
		return own, false, err
	}
	dir = repo.Path(value) // hooks of a push run in the Git directory
	return dir, dir != own && !sameFile(dir, own), nil
}
