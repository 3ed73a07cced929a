package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"git-update-hook/internal/companion/githubapp/api"
)

func configHome() string {
	return cmp.Or(os.Getenv("XDG_CONFIG_HOME"), filepath.Join(os.Getenv("HOME"), ".config"))
}

// storeFile returns the file in which git credential-store found the host.
func storeFile(args []string, hostname string) string {
	for i, arg := range args {
		if file, ok := strings.CutPrefix(arg, "--file="); ok {
			return file
		} else if arg == "--file" && i+1 < len(args) {
			return args[i+1]
		}
	}
	first := filepath.Join(os.Getenv("HOME"), ".git-credentials")
	if data, err := os.ReadFile(first); err == nil && strings.Contains(string(data), "@"+hostname) {
		return first
	}
	return filepath.Join(configHome(), "git", "credentials")
}

// ghVariables returns the variables of gh, with those that it reads for the host first.
func ghVariables(host string) []string {
	cloud, server := []string{"GH_TOKEN", "GITHUB_TOKEN"}, []string{"GH_ENTERPRISE_TOKEN", "GITHUB_ENTERPRISE_TOKEN"}
	if api.IsCloud(strings.ToLower(host)) {
		return append(cloud, server...)
	}
	return append(server, cloud...)
}

func ghHostsFile() string {
	return filepath.Join(cmp.Or(os.Getenv("GH_CONFIG_DIR"), filepath.Join(configHome(), "gh")), "hosts.yml")
}

// A ghLogin is a host in gh's hosts.yml, or one of that host's users.
type ghLogin struct {
	Token string   `yaml:"oauth_token"`
	Users ghLogins `yaml:"users"`
}

type ghLogins map[string]ghLogin

func readGhHosts() (ghLogins, error) {
	var hosts ghLogins
	data, err := os.ReadFile(ghHostsFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if yaml.Unmarshal(data, &hosts) != nil { // its error may quote a token
		return hosts, fmt.Errorf("%s is not the YAML that gh writes", ghHostsFile())
	}
	return hosts, nil
}

func (l ghLogins) tokens() []string {
	var tokens []string
	for _, name := range slices.Sorted(maps.Keys(l)) {
		if l[name].Token != "" {
			tokens = append(tokens, l[name].Token)
		}
		tokens = append(tokens, l[name].Users.tokens()...)
	}
	return tokens
}

func (c *checkup) checkGhHosts() {
	hosts, err := readGhHosts()
	if err != nil {
		c.problem("cannot tell whether gh keeps a token in plain text: " + err.Error())
	}
	for _, host := range slices.Sorted(maps.Keys(hosts)) {
		if tokens := (ghLogins{host: hosts[host]}).tokens(); len(tokens) > 0 {
			c.problem(fmt.Sprintf("%s holds %s for %s in plain text; run gh auth logout, and revoke it",
				ghHostsFile(), kindOf("", tokens[0]), host))
		}
	}
}
