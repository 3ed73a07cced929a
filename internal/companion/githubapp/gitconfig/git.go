// Package gitconfig reads and writes the part of Git's configuration that
// chooses a credential. Which settings apply to a URL is left to Git to say.
package gitconfig

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"git-update-hook/internal/companion/githubapp/secret"
	"git-update-hook/internal/text/escape"
)

const gitTimeout = 15 * time.Second

var errTimeout = fmt.Errorf("no answer within %s", gitTimeout)

// A result is what one run of Git left.
type result struct {
	stdout, stderr string
	code           int
}

// git runs Git with prompts turned off. Its exit code is not an error.
func git(ctx context.Context, input string, args ...string) (result, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, gitTimeout, errTimeout)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, "git", args...)
	cmd.Env = append(os.Environ(), "LC_ALL=C", "GIT_TERMINAL_PROMPT=0", "GIT_ASKPASS=", "GCM_INTERACTIVE=never")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), &stdout, &stderr
	cmd.WaitDelay = time.Second // a helper may leave a daemon that holds our pipes
	err := cmd.Run()
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	} else if cmd.ProcessState != nil {
		return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}, nil
	}
	return result{}, fmt.Errorf("cannot run git: %w", err)
}

// output runs Git, which must succeed.
func output(ctx context.Context, input string, args ...string) (string, error) {
	done, err := git(ctx, input, args...)
	if err == nil && done.code != 0 {
		err = done.failure()
	}
	return done.stdout, err
}

// query runs git config, whose exit code 1 means that nothing was found.
func query(ctx context.Context, input string, args ...string) ([]string, error) {
	done, err := git(ctx, input, append([]string{"config", "-z"}, args...)...)
	if err == nil && done.code != 0 && done.code != 1 {
		err = done.failure()
	}
	records := strings.Split(done.stdout, "\x00")
	return records[:len(records)-1], err
}

func (r result) failure() error {
	if message := strings.Join(strings.Fields(r.stderr), " "); message != "" {
		return errors.New("git: " + escape.Clip(secret.Hide(message), 500))
	}
	return fmt.Errorf("git exited with code %d", r.code)
}
