package policyfile

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/policy"
)

// InFolder returns the files below a folder that a commit of it could hold as regular files.
func InFolder(dir string) Source {
	return func(name string) ([]byte, error) {
		parts := strings.Split(name, "/")
		if !filepath.IsLocal(name) || slices.Contains(parts, ".git") {
			return nil, errors.New("a server's policy names only files of its own repository")
		}
		path := dir
		for _, part := range parts {
			path = filepath.Join(path, part)
			if info, err := os.Lstat(path); err == nil && info.Mode()&fs.ModeSymlink != 0 { // ReadFile reports any other fault
				return nil, errors.New("not a regular file: a server follows no symbolic link")
			}
		}
		return ReadFile(path)
	}
}

// confine holds a server's policy on disk to the rules for one in a commit.
func (l *Loaded) confine(file policy.File) (err error) {
	dir := filepath.Dir(file.Name)
	folder := InFolder(l.Path(dir))
	l.source = func(name string) ([]byte, error) {
		below, err := filepath.Rel(dir, name)
		if err != nil {
			return nil, err
		}
		return folder(below)
	}
	if _, err := l.Open(file.Name, filepath.Base(file.Name)); err != nil {
		return err
	}
	if len(l.opened) > 1 {
		l.Policy, err = policy.ParseYAML(file, l.Open)
	}
	return err
}

// RepoDir returns where a server's account keeps a repository.
func RepoDir(home, name string) string { return filepath.Join(home, "repositories", name+".git") }

// ServedAs returns the home and the name of a repository that lies where a server would
// keep it, or "". The outermost home counts, as users choose the names below it.
func ServedAs(gitDir string) (home, name string) {
	for dir := filepath.Dir(gitDir); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		below, isBare := strings.CutSuffix(strings.TrimPrefix(gitDir, dir+"/"), ".git")
		if isBare && filepath.Base(dir) == "repositories" && gitrepo.IsGitDir(RepoDir(filepath.Dir(dir), policy.AdminRepo)) {
			home, name = filepath.Dir(dir), below
		}
	}
	return home, name
}

// OfHome loads the live policy of a server's account. The caller closes the
// repository, from which the policy's key files are read when they are needed.
func OfHome(ctx context.Context, home string) (*Loaded, *gitrepo.Repo, error) {
	admin, err := gitrepo.Open(RepoDir(home, policy.AdminRepo))
	if err != nil {
		return nil, nil, err
	}
	admin = admin.Within("")
	l, err := onMain(ctx, admin)
	if err != nil {
		admin.Close()
		return nil, nil, err
	}
	l.Home = home
	return l, admin, nil
}

func onMain(ctx context.Context, admin *gitrepo.Repo) (*Loaded, error) {
	tip, err := admin.Tip(ctx, policy.AdminRef)
	if err != nil {
		return nil, err
	} else if tip == "" {
		return nil, errors.New(admin.Dir + " has no " + policy.AdminRef)
	}
	return OfServer(InCommit(ctx, admin, tip))
}
