package check

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/text/strictyaml"
)

func setting(t *testing.T, text string) (Setting, []string) {
	t.Helper()
	var warnings []string
	entry := strictyaml.Parse([]byte(text)).Entries()[0]
	parsed := Find(entry.Key).Parse(&Parser{Warn: func(_ Node, warning string) { warnings = append(warnings, warning) }}, entry)
	require.Nil(t, entry.Err())
	return parsed, warnings
}

func TestWhatAPathPatternGuards(t *testing.T) {
	for _, c := range []struct{ pattern, files, links, open string }{
		{"vault", "vault vault/a/b", "", "vaults a/vault"},
		{"**/node_modules", "node_modules a/node_modules/b/c", "", "a a/node_modules2/b"},
		{"docs/*", "docs/a", "docs", "docs/a/b a"},
		{"**/*.pem", "a.pem a/b.pem", "", "a a/b"},
		{"src/**/*.pem", "src/a.pem src/a/b.pem", "src", "src/a lib"},
		{"apps/*/deploy/**", "apps/x/deploy/a", "apps apps/x apps/x/deploy", "apps/x/y lib"},
		{"apps/**/deploy/**", "apps/deploy/a apps/x/y/deploy/a", "apps apps/x apps/x/y", "lib"},
		{"**/deploy/conf/*.yml", "deploy/conf/a.yml", "deploy a/deploy a/deploy/conf", "a a/b"},
		{"*/ci/run", "a/ci/run", "a a/ci", "a/b"},
		{"home/$USER/keys/**", "home/a.b/keys/k", "home home/a.b", "home/axb"},
		{"re:(?i)(ci|ops)/[a-z]+/run", "CI/a/run", "ci OPS/b", "dev ci/1 ci/a/run/x"},
	} {
		parsed, _ := setting(t, "paths: {deny: '"+c.pattern+"'}")
		guards := func(path string, isLink bool) bool {
			guard, err := parsed.(OnPath).Path(&Pass{Pusher: "a.b"}, path, isLink)
			require.NoError(t, err)
			return guard != Guard{}
		}
		for path := range strings.FieldsSeq(c.files) {
			assert.True(t, guards(path, false), "%s, the file %s", c.pattern, path)
		}
		for path := range strings.FieldsSeq(c.links) {
			assert.True(t, guards(path, true), "%s, the link %s", c.pattern, path)
			assert.False(t, guards(path, false), "%s, the file %s", c.pattern, path)
		}
		for path := range strings.FieldsSeq(c.open) {
			assert.False(t, guards(path, true), "%s, the link %s", c.pattern, path)
		}
	}
}

func TestPathPatternsThatGuardNothingGetAWarning(t *testing.T) {
	for pattern, want := range map[string]string{
		`*.pem`: "top folder only", `a//b`: "matches no file", `a/../b`: "matches no file", `deploy\run`: "backslash", `deploy\**`: "backslash",
		`re:^/etc/.*`: "no slash", `re:deploy/`: "re:deploy/.*", `re:\.pem$`: `re:.*\.pem`,
		`a\*b`: "", `re:\.env`: "", `re:.*\.pem$`: "", `.github/**`: "",
	} {
		_, warnings := setting(t, "paths: {ban: '"+pattern+"'}")
		if want == "" {
			assert.Empty(t, warnings, pattern)
		} else {
			assert.Contains(t, strings.Join(warnings, ""), want, pattern)
		}
	}
}
