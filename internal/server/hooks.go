package server

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"git-update-hook/internal/admin/install"
	"git-update-hook/internal/text/escape"
)

// What a session tells the hooks that it sets, beside the user and the repository.
const (
	keyVariable       = "GIT_UPDATE_HOOK_KEY"
	ownHooksVariable  = "GIT_UPDATE_HOOK_OWN_HOOKS"
	restoringVariable = "GIT_UPDATE_HOOK_RESTORING" // hook.Judge.Restoring
)

// The hooks that a push can start, but for pre-receive: ours runs the repository's own.
var pushHooks = []string{"update", "proc-receive", "reference-transaction", "post-receive", "post-update", "push-to-checkout", "pre-auto-gc"}

// isOwnHook reports whether Git would run a repository's hook, and it is neither a link
// to this program nor that of a gitolite that was taken over: the server has judged the push already.
func (h Home) isOwnHook(path string) bool {
	return isExecutable(path) && !install.IsOurs(path) && (!h.wasGitolite() || !isGitoliteHook(path))
}

func isExecutable(path string) bool {
	const execute = 1
	return syscall.Access(path, execute) == nil
}

// hooksFor returns a folder for core.hooksPath that judges every push, and starts
// the hooks in own from where they are. Repositories with the same kinds of hook
// share one, and no process is started for a hook that is not there.
func (h Home) hooksFor(ctx context.Context, own string) (string, error) {
	const start = "#!/bin/sh\nunset GIT_CONFIG_PARAMETERS\n" // or the hooks' own Git commands would inherit core.hooksPath
	scripts := map[string]string{
		install.PreReceive: start + "exec " + escape.Shell(h.Program) + " server hook --home " + escape.Shell(h.Dir) +
			` -- "$GL_REPO" "$GIT_PUSHER" "$` + keyVariable + `" "$` + ownHooksVariable + `"` + "\n",
	}
	for _, name := range pushHooks {
		if h.isOwnHook(filepath.Join(own, name)) {
			scripts[name] = start + `exec "$` + ownHooksVariable + "/" + name + `" "$@"` + "\n"
		}
	}
	dir := h.derived("hooks", fmt.Sprintf("%.12x", sha256.Sum256(fmt.Append(nil, scripts))))
	for name, script := range scripts {
		if err := h.writeHook(ctx, filepath.Join(dir, name), script); err != nil {
			return "", fmt.Errorf("cannot set the hooks up: %w", err)
		}
	}
	return dir, nil
}

// writeHook makes sure of a hook on every push, as Git skips one that it cannot run.
func (h Home) writeHook(ctx context.Context, path, script string) error {
	if data, _ := os.ReadFile(path); string(data) == script && isExecutable(path) {
		return nil
	}
	unlock, err := h.lock(ctx, "hooks")
	if err != nil {
		return err
	}
	defer unlock()
	if err := replaceFile(path, []byte(script), 0o700); err != nil {
		return err
	}
	if !isExecutable(path) {
		return errors.New(filepath.Dir(path) + " is on a file system that is mounted noexec")
	}
	return nil
}
