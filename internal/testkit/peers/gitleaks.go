package peers

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

const gitleaksModule = "github.com/zricethezav/gitleaks/v8@v8.30.0"

// Gitleaks returns the path of gitleaks and of its stock rules. Unless a
// program is given, it builds one in dir, which keeps it out of our go.mod.
func Gitleaks(program, dir string) (path, rules string, err error) {
	goTool := func(args ...string) ([]byte, error) {
		cmd := exec.Command("go", args...)
		cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "GOBIN="+dir), os.Stderr
		return cmd.Output()
	}
	if program == "" {
		program = filepath.Join(dir, "gitleaks")
		if _, err := goTool("install", gitleaksModule); err != nil {
			return "", "", fmt.Errorf("building gitleaks: %w", err)
		}
	}
	out, err := goTool("mod", "download", "-json", gitleaksModule)
	if err != nil {
		return "", "", fmt.Errorf("fetching gitleaks: %w", err)
	}
	var module struct{ Dir string }
	if err := json.Unmarshal(out, &module); err != nil {
		return "", "", err
	}
	return program, filepath.Join(module.Dir, "config", "gitleaks.toml"), nil
}
