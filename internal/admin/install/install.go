// Package install links the hook into repositories and takes it out again.
package install

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"git-update-hook/internal/store/gitrepo"
)

// The two hook modes, by the name of their file.
const (
	Update     = "update"
	PreReceive = "pre-receive"
)

// Modes lists them.
var Modes = []string{Update, PreReceive}

const (
	program      = "git-update-hook"
	backupSuffix = ".before-" + program
)

// Executable returns the path that hooks link to. It keeps the path that the
// program was started by: that one outlives an upgrade, while what it resolves
// to may carry a version.
func Executable() (string, error) {
	resolved, err := os.Executable()
	if err != nil {
		return "", err
	}
	if started, err := exec.LookPath(os.Args[0]); err == nil && sameFile(started, resolved) {
		return filepath.Abs(started)
	}
	return resolved, nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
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

// Link links target as the hook of the given mode, in the place where the host
// runs it, and returns what it did. At no moment is the repository without a hook.
func Link(repo *gitrepo.Repo, host *Host, mode, target string, force bool) ([]string, error) {
	if err := checkRoom(repo, host, mode); err != nil {
		return nil, err
	}
	name := host.Place(mode)
	if host != Git {
		if err := makeFolder(filepath.Dir(repo.Path(name))); err != nil {
			return nil, err
		}
	}
	done, err := linkAs(repo, name, target, force)
	if err != nil {
		return done, err
	}
	// A second link would judge, and log, every ref twice.
	if host.RunsHooks() {
		more, err := takeOut(repo, slices.DeleteFunc(places(repo), func(other string) bool {
			return other == name || !IsOurs(repo.Path(other)) && !host.owns(repo.Path(other+backupSuffix))
		}))
		return append(done, more...), err
	}
	for _, mode := range Modes {
		if other := host.Place(mode); other != name && IsOurs(repo.Path(other)) {
			if err := os.Remove(repo.Path(other)); err != nil {
				return done, err
			}
			done = append(done, "removed "+other+", which "+name+" replaces")
		}
	}
	return done, nil
}

// checkRoom fails where the link would displace a script of the host, or the host would not run it.
func checkRoom(repo *gitrepo.Repo, host *Host, mode string) error {
	if host.Claims(repo, mode) {
		return fmt.Errorf("%s belongs to %s, which would put its own script back; add this program to the hooks that "+
			"it runs, as docs/installing.md shows", host.Place(mode), host.Name)
	}
	for _, each := range Modes {
		lost := host.Displaced(repo, each) || host.scripts && each == mode && !host.owns(repo.Path("hooks/"+each))
		if lost && !host.CanRestore(repo, each) {
			return fmt.Errorf("hooks/%s is not the script of %s; run `%s` first", each, host.Name, host.Rewrite)
		}
	}
	return nil
}

func linkAs(repo *gitrepo.Repo, name, target string, force bool) ([]string, error) {
	path := repo.Path(name)
	var done []string
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	if present(path) && !IsOurs(path) {
		if err := keepCopy(path, name, force); err != nil {
			return nil, err
		}
		done = append(done, "kept the old hook as "+name+backupSuffix)
	}
	if current, _ := os.Readlink(path); current == target {
		return append(done, name+" is already installed"), nil
	}
	if err := replaceByLink(path, target); err != nil {
		return done, err
	}
	return append(done, "installed "+name), nil
}

// makeFolder gives a folder that root makes to the owner of its parent: a host
// must still be able to move or delete its repository.
func makeFolder(dir string) error {
	if present(dir) {
		return nil
	}
	if err := makeFolder(filepath.Dir(dir)); err != nil {
		return err
	}
	parent, err := os.Stat(filepath.Dir(dir))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil || os.Geteuid() != 0 {
		return err
	}
	return os.Lchown(dir, int(parent.Sys().(*syscall.Stat_t).Uid), -1)
}

func keepCopy(path, name string, force bool) error {
	switch {
	case !force:
		return fmt.Errorf("%s is another hook; --force replaces it and keeps a copy", name)
	case present(path + backupSuffix):
		return fmt.Errorf("%s is another hook, and %s holds an earlier one; move one of them away", name, name+backupSuffix)
	}
	if target, err := os.Readlink(path); err == nil {
		return os.Symlink(target, path+backupSuffix)
	}
	if os.Link(path, path+backupSuffix) != nil { // not every file system or owner allows hard links
		return os.Rename(path, path+backupSuffix)
	}
	return nil
}

func replaceByLink(path, target string) error {
	temp := fmt.Sprintf("%s.%d.tmp", path, os.Getpid())
	if err := os.Symlink(target, temp); err != nil {
		return err
	}
	if err := os.Rename(temp, path); err != nil {
		return errors.Join(err, os.Remove(temp))
	}
	return nil
}

// Unlink removes our links, puts back the hooks that they replaced, and returns what it did.
func Unlink(repo *gitrepo.Repo) ([]string, error) {
	done, err := takeOut(repo, places(repo))
	if err != nil {
		return done, err
	}
	if len(done) == 0 {
		done = []string{"the hook is not installed"}
	}
	return done, nil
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

func takeOut(repo *gitrepo.Repo, names []string) ([]string, error) {
	var done []string
	for _, name := range names {
		path := repo.Path(name)
		var err error
		switch ours := IsOurs(path); {
		case !ours && present(path):
			done = append(done, "left "+name+" alone: it is another hook")
		case present(path + backupSuffix):
			done, err = append(done, "restored the earlier "+name), os.Rename(path+backupSuffix, path)
		case ours:
			done, err = append(done, "removed "+name), os.Remove(path)
		}
		if err != nil {
			return done[:len(done)-1], err
		}
	}
	return done, nil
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
