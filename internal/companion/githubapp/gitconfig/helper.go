package gitconfig

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"git-update-hook/internal/companion/githubapp"
)

const helperPrefix = "git-credential-"

// A Helper is a credential.helper entry.
type Helper struct {
	Entry
	Program string // empty if the value is more than a simple command
	Args    []string
}

func parseHelper(entry Entry) Helper {
	line, isShell := strings.CutPrefix(entry.Value, "!")
	if !isShell && !filepath.IsAbs(line) {
		line = helperPrefix + line
	}
	words, simple := splitWords(line)
	if !simple || len(words) == 0 {
		return Helper{Entry: entry}
	}
	if len(words) > 1 && words[0] == "git" && strings.HasPrefix(words[1], "credential-") {
		return Helper{entry, "git-" + words[1], words[2:]}
	}
	return Helper{entry, words[0], words[1:]}
}

// Name names the helper without its arguments, which may hold a secret.
func (h Helper) Name() string {
	if h.Program == "" {
		return "(shell code)"
	}
	return strings.TrimPrefix(filepath.Base(h.Program), helperPrefix)
}

// IsOurs reports whether the helper is this program, in any place or version.
func (h Helper) IsOurs() bool {
	if filepath.Base(h.Program) == githubapp.Program {
		return true
	}
	self, _ := os.Executable() // if unknown, the name must do
	return sameFile(h.Program, self)
}

func sameFile(program, file string) bool {
	path, err := exec.LookPath(program)
	if err != nil {
		return false
	}
	a, errA := os.Stat(path)
	b, errB := os.Stat(file)
	return errA == nil && errB == nil && os.SameFile(a, b)
}

// IsGh reports whether the helper is that of GitHub's command line.
func (h Helper) IsGh() bool {
	return h.Name() == "gh" && slices.Equal(h.Args, []string{"auth", "git-credential"})
}

// Exists reports whether Git would find the helper's program.
func (h Helper) Exists(ctx context.Context) bool {
	if _, err := exec.LookPath(h.Program); err == nil {
		return true
	}
	done, err := run(ctx, 0, "", "--exec-path")
	if err != nil {
		return false
	}
	_, err = exec.LookPath(filepath.Join(strings.TrimSuffix(done.Stdout, "\n"), h.Program))
	return err == nil
}

// An Answer is what a helper told Git.
type Answer struct {
	Username, Password string
	Quit               bool // it stopped the chain
	TimedOut           bool
}

// Ask has Git ask this helper alone for a URL's credential. Nothing is stored or erased.
func (h Helper) Ask(ctx context.Context, url string) (Answer, error) {
	done, err := git(ctx, "url="+url+"\n", "-c", "credential.helper=", "-c", "credential.helper="+h.Value, "credential", "fill")
	if errors.Is(err, errTimeout) {
		return Answer{TimedOut: true}, nil
	}
	return Answer{
		Username: attribute(done.Stdout, "username"), Password: attribute(done.Stdout, "password"),
		Quit: done.Code != 0 && strings.Contains(done.Stderr, "told us to quit"),
	}, err
}

// Flags returns the flags of this program in the first helper line that serves
// the host, or nil if there is none.
func (c Chain) Flags(host string) (*githubapp.Flags, error) {
	for _, helper := range c.Helpers {
		if helper.ClearedIn != "" || !helper.IsOurs() {
			continue
		}
		if flags, serves, err := helper.Serves("https", host); serves || err != nil {
			return flags, err
		}
	}
	return nil, nil
}

// Serves returns the flags of a helper that is ours, and whether it serves the host.
func (h Helper) Serves(protocol, host string) (flags *githubapp.Flags, serves bool, err error) {
	if flags, err = githubapp.ParseFlags(h.Args); err != nil {
		return nil, false, fmt.Errorf("the helper line in %s: %w", h.Origin, err)
	}
	if serves, err = flags.Serves(protocol, host); err != nil {
		return nil, false, fmt.Errorf("the helper line in %s: %w", h.Origin, err)
	}
	return flags, serves, nil
}

// Leaks describes each other helper that would be handed our token: after a
// success, Git sends the credential to every helper of the chain.
func (c Chain) Leaks() []string {
	var leaks []string
	for _, helper := range c.Helpers {
		if helper.ClearedIn != "" || helper.IsOurs() || helper.IsGh() { // gh ignores "store"
			continue
		}
		effect := "be handed the App's tokens, and may store them"
		if helper.Name() == "store" {
			effect = "store the App's tokens on disk in plain text"
		}
		leaks = append(leaks, fmt.Sprintf("helper %s in %s would %s; remove it, or move it before an empty helper for this host",
			helper.Name(), helper.Origin, effect))
	}
	return leaks
}
