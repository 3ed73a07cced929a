// Package peers sets up the programs that tests and the benchmark compare the
// hook with. Both are GPL and come from their Debian packages at run time.
package peers

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
)

const howto = "/usr/share/doc/git-doc/howto/update-hook-example.txt"

// Script returns the script of Git's update hook howto, from the package git-doc.
func Script() (string, error) {
	page, err := os.ReadFile(howto)
	if err != nil {
		return "", fmt.Errorf("needs the Debian package git-doc: %w", err)
	}
	found := regexp.MustCompile(`(?ms)^(#!/bin/bash\n.*?)^-{20,}$`).FindSubmatch(page)
	if found == nil {
		return "", errors.New("found no script in " + howto)
	}
	return string(found[1]), nil
}

// A Gitolite is an installation of the package gitolite3 in a scratch home directory.
type Gitolite struct{ Home string }

// Command prepares a gitolite command.
func (g Gitolite) Command(args ...string) *exec.Cmd {
	cmd := exec.Command("gitolite", args...)
	cmd.Dir, cmd.Env = g.Home, []string{"HOME=" + g.Home, "USER=git", "PATH=" + os.Getenv("PATH")}
	return cmd
}

// Access prepares "gitolite access" without the front command, which would start Perl twice.
func (g Gitolite) Access(args ...string) *exec.Cmd {
	cmd := exec.Command("/usr/share/gitolite3/commands/access", args...)
	cmd.Dir, cmd.Env = g.Home, append(g.env(), "PATH="+os.Getenv("PATH"))
	return cmd
}

// Configure makes conf the live gitolite.conf, setting gitolite up on first use.
func (g Gitolite) Configure(conf string) error {
	path := filepath.Join(g.Home, ".gitolite", "conf", "gitolite.conf")
	if _, err := os.Stat(path); err != nil {
		if err := g.run("setup", "-a", "admin"); err != nil {
			return err
		}
	}
	if err := os.WriteFile(path, []byte(conf), 0o600); err != nil {
		return err
	}
	return g.run("compile")
}

func (g Gitolite) run(args ...string) error {
	if out, err := g.Command(args...).CombinedOutput(); err != nil {
		return fmt.Errorf("gitolite %s (Debian package gitolite3): %w: %s", args[0], err, out)
	}
	return nil
}

// Hook returns the path of gitolite's update hook.
func (g Gitolite) Hook() string {
	return filepath.Join(g.Home, ".gitolite", "hooks", "common", "update")
}

// HookEnv returns what gitolite's shell would have set for that hook.
func (g Gitolite) HookEnv(repo, user string) []string {
	return append(g.env(), "GL_REPO="+repo, "GL_USER="+user)
}

func (g Gitolite) env() []string {
	return []string{"HOME=" + g.Home, "GL_BINDIR=/usr/share/gitolite3", "GL_LIBDIR=/usr/share/gitolite3/lib"}
}

// AddRepo makes as much of a wild repository as gitolite needs to decide about it.
func (g Gitolite) AddRepo(name, creator, perms string) error {
	dir := filepath.Join(g.Home, "repositories", name+".git")
	if err := os.MkdirAll(filepath.Join(dir, "hooks"), 0o700); err != nil {
		return err
	}
	return errors.Join(
		os.Symlink(g.Hook(), filepath.Join(dir, "hooks", "update")),
		os.WriteFile(filepath.Join(dir, "gl-creator"), []byte(creator), 0o600),
		os.WriteFile(filepath.Join(dir, "gl-perms"), []byte(perms), 0o600))
}

// EnableSugar turns on the syntactic sugar that comes with gitolite, and allows every config line.
func (g Gitolite) EnableSugar() error {
	path := filepath.Join(g.Home, ".gitolite.rc")
	rc, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	rc = regexp.MustCompile(`# ('(continuation-lines|keysubdirs-as-groups|macros)',)`).ReplaceAll(rc, []byte("$1"))
	rc = regexp.MustCompile(`(GIT_CONFIG_KEYS +=> +)''`).ReplaceAll(rc, []byte("$1'.*'"))
	return os.WriteFile(path, rc, 0o600)
}
