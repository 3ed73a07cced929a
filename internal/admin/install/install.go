// Package install links the hook into repositories and takes it out again. Under
// a host such as gitolite or GitLab, the link goes where that host runs it.
package install

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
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

func takeOut(repo *gitrepo.Repo, names []string) ([]string, error) {
	var done []string
	for _, name := range names {
		path := repo.Path(name)
		switch ours := IsOurs(path); {
		case !ours && present(path):
			done = append(done, "left "+name+" alone: it is another hook")
		case present(path + backupSuffix):
			if err := os.Rename(path+backupSuffix, path); err != nil {
				return done, err
			}
			done = append(done, "restored the earlier "+name)
		case ours:
			if err := os.Remove(path); err != nil {
				return done, err
			}
			done = append(done, "removed "+name)
		}
	}
	return done, nil
}
