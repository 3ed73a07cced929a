// Command git-azure-acl enforces a push policy on Azure DevOps.
package main

import (
	"os"

	"git-update-hook/internal/cli/azure"
)

func main() { os.Exit(azure.Main(os.Args)) }
