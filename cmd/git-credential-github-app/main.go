// Command git-credential-github-app gives Git short-lived tokens of a GitHub App.
package main

import (
	"os"

	cli "git-update-hook/internal/cli/githubapp"
)

func main() { os.Exit(cli.Main(os.Args)) }
