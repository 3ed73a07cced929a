// Package cli is the command line of git-update-hook.
package cli

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"git-update-hook/internal/admin/install"
	"git-update-hook/internal/cli/command"
	"git-update-hook/internal/push/hook"
)

// Main runs the program and returns its exit code.
func Main(argv []string) int {
	// A hook never reaches the flag parser, where "--help" would exit 0.
	switch mode, args := hookCall(argv); mode {
	case install.Update:
		return hook.RunUpdate(hook.FromInfo, args, os.Stderr)
	case install.PreReceive:
		return hook.RunPreReceive(hook.FromInfo, os.Stdin, os.Stderr)
	}
	return command.Run(Command(), argv[1:])
}

// hookCall returns the hook mode that the program was called in, or "".
func hookCall(argv []string) (mode string, args []string) {
	name, folder, args := filepath.Base(argv[0]), filepath.Base(filepath.Dir(argv[0])), argv[1:]
	switch {
	case name == install.Update || folder == install.Update+".d":
		return install.Update, args
	case name == install.PreReceive || folder == install.PreReceive+".d":
		return install.PreReceive, args
	case len(args) == 4 && args[0] == install.Update && strings.HasPrefix(args[1], "refs/"):
		return install.Update, args[1:]
	case len(args) > 0 && strings.HasPrefix(args[0], "refs/"):
		return install.Update, args
	case len(args) == 1 && args[0] == install.PreReceive:
		return install.PreReceive, nil
	case len(args) == 0 && os.Getenv("GIT_PUSH_OPTION_COUNT") != "": // Git sets it for this hook, not for update
		return install.PreReceive, nil
	}
	return "", nil
}

// Command returns the tree of commands.
func Command() *cobra.Command {
	root := &cobra.Command{
		Use:   "git-update-hook",
		Short: "Decide who may push what to a Git repository",
		Long: `git-update-hook gives bare Git repositories branch protection. Linked as
hooks/update or hooks/pre-receive, it judges every push by the policy in the
repository's info directory.

Exit code 0 means allowed, clean or equal; 1 refused, findings or different;
2 that it could not decide.`,
		Example: `  git-update-hook install /srv/git/app.git
  git-update-hook check --repo /srv/git/app.git --user alice --action force refs/heads/main`,
	}
	command.NeedsSubcommand(root)
	root.AddCommand(
		checkCommand(), installCommand(), uninstallCommand(),
		testCommand(), lintCommand(), whoCommand(), diffCommand(), replayCommand(), logCommand(), doctorCommand(), convertCommand(),
		keptCommand(), restoreCommand(), serverCommand(), updateCommand(), preReceiveCommand(),
	)
	return root
}

func updateCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "update REF OLD NEW",
		Short: "Judge one ref, as the update hook",
		Long: `Judge one ref of a push, as Git's update hook. Other refs of the push go on,
and the objects of a refused ref stay on the server.`,
		Example: `  exec git-update-hook update "$@"    # in a wrapper script`,
		RunE: func(cmd *cobra.Command, args []string) error {
			return command.Status(hook.RunUpdate(hook.FromInfo, args, cmd.ErrOrStderr()))
		},
	}
}

func preReceiveCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "pre-receive",
		Short: "Judge a whole push, as the pre-receive hook",
		Long: `Judge all refs of a push, read as "OLD NEW REF" lines from standard input. One
refusal stops them all, and Git drops the pushed objects.`,
		Example: `  exec git-update-hook pre-receive    # in a wrapper script`,
		Args:    command.Args(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return command.Status(hook.RunPreReceive(hook.FromInfo, cmd.InOrStdin(), cmd.ErrOrStderr()))
		},
	}
}
