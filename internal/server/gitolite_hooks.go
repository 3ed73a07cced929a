package server

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/policy"
)

const gitoliteAdmin = "gitolite-admin"

// retiredAdmin refuses a push to gitolite-admin, or someone would remove a key there and believe it gone.
var retiredAdmin = policy.Reason{
	Position: policy.Position{File: gitoliteAdmin}, Kind: kindBadPolicy,
	Message: "this server has taken over from gitolite, so a change here would have no effect",
	Hint:    "change rules and keys in the repository policy",
}

// fromGitolite names a file in the folder that a takeover leaves: gitolite's authorized_keys,
// and the links bin and local, to gitolite's programs and to its LOCAL_CODE.
func (h Home) fromGitolite(name string) string { return h.path("from-gitolite", name) }

func (h Home) wasGitolite() bool { return exists(h.fromGitolite("")) }

// isGitoliteHook recognises gitolite's update hook, which would judge by the old
// rules, and its post-update, which would write the old keys to authorized_keys.
func isGitoliteHook(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start, _ := io.ReadAll(io.LimitReader(file, 512)) // a hook that cannot be read is run, and fails
	return bytes.Contains(start, []byte("\nuse Gitolite::Hooks::"))
}

// actAsGitolite gives a push in an account that was gitolite's the umask and the variables that its hooks count on.
func (h Home) actAsGitolite() error {
	if !h.wasGitolite() {
		return nil
	}
	mask, err := h.repositoriesMask()
	if err != nil {
		return err
	}
	syscall.Umask(mask)
	variables := map[string]string{"GL_REPO_BASE": h.path("repositories"), "GL_ADMIN_BASE": h.path(".gitolite")}
	if bin, err := os.Readlink(h.fromGitolite("bin")); err == nil {
		variables["GL_BINDIR"], variables["GL_LIBDIR"], variables["PATH"] = bin, bin+"/lib", bin+":"+os.Getenv("PATH")
	}
	for name, value := range variables {
		if err := os.Setenv(name, value); err != nil {
			return err
		}
	}
	return nil
}

// repositoriesMask is the umask by which repositories/ has its mode.
func (h Home) repositoriesMask() (int, error) {
	info, err := os.Stat(h.path("repositories"))
	if err != nil {
		return 0, err
	}
	return int(0o077 &^ info.Mode().Perm()), nil
}

// furnishAsGitolite links the common hooks into a new repository, as one of them may guard it.
// It also notes the creator, by which gitolite would serve the repository again.
func (h Home) furnishAsGitolite(repo *gitrepo.Repo, creator string) error {
	if !h.wasGitolite() {
		return nil
	}
	if err := os.MkdirAll(repo.Path("hooks"), 0o777); err != nil {
		return err
	}
	for _, base := range []string{realPath(h.fromGitolite("local")), h.path(".gitolite")} { // the later one wins
		common := filepath.Join(base, "hooks", "common")
		hooks, err := os.ReadDir(common)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		for _, hook := range hooks {
			if err := relink(repo.Path("hooks/"+hook.Name()), filepath.Join(common, hook.Name())); err != nil {
				return err
			}
		}
	}
	return os.WriteFile(repo.Path("gl-creator"), []byte(creator), 0o666)
}

// relink makes path a link to target or, given none, removes it.
func relink(path, target string) error {
	if err := os.RemoveAll(path); err != nil || target == "" {
		return err
	}
	return os.Symlink(target, path)
}
