// Package gitconfig reads and writes the part of Git's configuration that
// chooses a credential. It asks Git which settings apply to a URL.
package gitconfig

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"git-update-hook/internal/companion/githubapp/secret"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/text/escape"
)

const gitTimeout = 15 * time.Second

var errTimeout = fmt.Errorf("no answer within %s", gitTimeout)

// git runs Git. Its exit code is not an error.
func git(ctx context.Context, input string, args ...string) (gitrepo.Result, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, gitTimeout, errTimeout)
	defer cancel()
	return gitrepo.RunAsUser(ctx, input, args...)
}

// run runs Git, which must exit with a code from 0 to maxCode.
func run(ctx context.Context, maxCode int, input string, args ...string) (gitrepo.Result, error) {
	done, err := git(ctx, input, args...)
	if err != nil || 0 <= done.Code && done.Code <= maxCode {
		return done, err
	}
	if message := strings.Join(strings.Fields(done.Stderr), " "); message != "" {
		return done, errors.New("git: " + escape.Clip(secret.Hide(message), 500))
	}
	return done, fmt.Errorf("git exited with code %d", done.Code)
}

// query runs git config, whose exit code 1 means that nothing was found.
func query(ctx context.Context, input string, args ...string) ([]string, error) {
	done, err := run(ctx, 1, input, append([]string{"config", "-z"}, args...)...)
	if err != nil {
		return nil, err
	}
	records := strings.Split(done.Stdout, "\x00")
	return records[:len(records)-1], nil
}
