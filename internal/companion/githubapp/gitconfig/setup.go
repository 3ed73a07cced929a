package gitconfig

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
)

// HelperLine returns the value of credential.helper that runs this program with args.
func HelperLine(args []string) (string, error) {
	program, err := os.Executable()
	if err != nil {
		return "", err
	}
	// A link such as /usr/local/bin/NAME outlives the version that it points to.
	if started, err := exec.LookPath(os.Args[0]); err == nil && sameFile(started, program) {
		if program, err = filepath.Abs(started); err != nil {
			return "", err
		}
	}
	words := []string{escape.Shell(program)}
	for _, arg := range args {
		words = append(words, escape.Shell(arg))
	}
	// Without "!", Git would take a quoted path for the name of one of its own helpers.
	return "!" + strings.Join(words, " "), nil
}

// Setup makes line the only helper for a host in the user's Git config, and
// returns the other helpers that were set for that host there.
func Setup(ctx context.Context, host, line string) (replaced []Helper, err error) {
	// Git renames a new file over the old, and as root would do that to /dev/null.
	if info, err := os.Stat(os.Getenv("GIT_CONFIG_GLOBAL")); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("GIT_CONFIG_GLOBAL does not name a regular file, so there is no config to write to")
	}
	section := "credential.https://" + host
	before, err := query(ctx, "", "--global", "--get-all", section+".helper")
	if err != nil {
		return nil, err
	}
	// In this order, a Git that starts meanwhile may find no helper, but never ours without useHttpPath.
	steps := [][]string{{"--replace-all", section + ".useHttpPath", "true"}}
	if !slices.Equal(before, []string{"", line}) {
		steps = append(steps, []string{"--replace-all", section + ".helper", ""}, []string{"--add", section + ".helper", line})
	}
	for _, step := range steps {
		if _, err := run(ctx, 0, "", append([]string{"config", "--global"}, step...)...); err != nil {
			return nil, err
		}
	}
	for _, value := range before {
		if helper := parseHelper(Entry{Value: value}); value != "" && !helper.IsOurs() {
			replaced = append(replaced, helper)
		}
	}
	return replaced, nil
}
