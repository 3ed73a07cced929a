// Command git-azure-acl carries a push policy to Azure DevOps.
package main

import (
	"os"

	cli "git-update-hook/internal/cli/azure"
)

func main() { os.Exit(cli.Main(os.Args)) }
