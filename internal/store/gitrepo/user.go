package gitrepo

import (
	"context"
	"fmt"
	"os"
	"strings"
)

// A Result is what one run of Git printed, and its exit code.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// RunAsUser runs Git as the user's shell would, with the user's config and the
// repository of the current directory, if any. Git cannot prompt. An exit code
// other than 0 is not an error.
func RunAsUser(ctx context.Context, input string, args ...string) (Result, error) {
	var stdout, stderr strings.Builder
	p := new(Repo).git(ctx, args...)
	p.Env = append(os.Environ(), "LC_ALL=C", "GIT_TERMINAL_PROMPT=0", "GIT_ASKPASS=", "GCM_INTERACTIVE=never")
	p.Stdin, p.Stdout, p.Stderr = strings.NewReader(input), &stdout, &stderr
	err := p.Run()
	if ctx.Err() != nil {
		return Result{}, fmt.Errorf("cannot run git: %w", context.Cause(ctx))
	}
	if p.ProcessState == nil {
		return Result{}, fmt.Errorf("cannot run git: %w", err)
	}
	return Result{stdout.String(), stderr.String(), p.ProcessState.ExitCode()}, nil
}
