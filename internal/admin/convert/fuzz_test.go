package convert

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"git-update-hook/policy"
)

// fuzzConverter requires an error, or a policy that parses and says what it lacks.
func fuzzConverter(f *testing.F, convert func(path string) (Result, error)) {
	path := filepath.Join(f.TempDir(), "input")
	f.Fuzz(func(t *testing.T, text string) {
		if (strings.Contains(text, "include") || strings.Contains(text, "subconf")) && !strings.HasPrefix(text, "{") {
			t.Skip("it would read other files")
		}
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		result, err := convert(path)
		if err != nil {
			return
		}
		_, err = policy.ParseYAML(policy.File{Data: []byte(result.YAML)}, nil)
		require.NoError(t, err)
		require.Equal(t, len(result.Dropped), strings.Count(result.YAML, "\n# not converted: "))
	})
}

func FuzzGitolite(f *testing.F) {
	f.Add("@a = x y\n@r = m$ d/USER/\nrepo app\n RW+CD @r a|b = @a z\n - VREF/NAME/p/ = x\n R = @all\n option deny-rules = 1\n")
	fuzzConverter(f, func(path string) (Result, error) { return Gitolite(path, "") })
}

func FuzzGitoliteServer(f *testing.F) {
	f.Add("@a = x \\\n y\nmacro m repo %1\nend\nm h/CREATOR/..*\n C = @a\n RW+M d/USER/ = CREATOR\n - VREF/NAME/p/ = x\n option deny-rules = 1\n")
	fuzzConverter(f, func(path string) (Result, error) { return GitoliteServer(path, GitoliteAccount{}) })
}

func FuzzGitHub(f *testing.F) {
	f.Add(`{"name":"a","target":"branch","enforcement":"active","conditions":{"ref_name":{"include":["~ALL"],"exclude":["refs/heads/a/**/*"]}},
"rules":[{"type":"pull_request"},{"type":"branch_name_pattern","parameters":{"operator":"regex","pattern":"^a"}},
{"type":"file_path_restriction","parameters":{"restricted_file_paths":["a/**"]}}]}`)
	fuzzConverter(f, func(path string) (Result, error) { return GitHub([]string{path}) })
}
