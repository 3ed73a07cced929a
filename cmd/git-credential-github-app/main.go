// Command git-credential-github-app gives Git short-lived tokens of a GitHub App.
package main

import (
	"os"

	"git-update-hook/internal/cli/githubapp"
)

func main() { os.Exit(githubapp.Main(os.Args)) }
