package gitconfig

import (
	"math/rand/v2"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/text/escape"
)

func TestSimpleCommandsAreSplitAsShDoes(t *testing.T) {
	t.Setenv("HOME", "/home/a b")
	t.Setenv("A", "one")
	t.Setenv("B", "two words")
	pieces := []string{" ", " ", "\t", "a", "=", "/", "'", "'", `"`, `"`, `\`, "$A", "${A}", "$B", "$", "~/", "#", "é", "}", "!"}
	rng := rand.New(rand.NewPCG(1, 2))
	var script, want strings.Builder
	for count := 0; count < 1000; {
		line := "word "
		for range rng.IntN(9) {
			line += pieces[rng.IntN(len(pieces))]
		}
		if words, simple := splitWords(line); simple {
			script.WriteString("printf '<%s>' " + line + "\necho\n")
			want.WriteString("<" + strings.Join(words, "><") + ">\n")
			count++
		}
	}
	sh := exec.Command("sh")
	sh.Stdin = strings.NewReader(script.String())
	got, err := sh.Output()
	require.NoError(t, err)
	assert.Equal(t, want.String(), string(got))
}

func TestHelperNamesHoldNoSecret(t *testing.T) {
	for value, want := range map[string]string{
		"store --file=/x":                 "store",
		"/usr/lib/git-credential-manager": "manager",
		"!git credential-cache":           "cache",
		"!'/a b/gh' auth git-credential":  "gh",
		"!echo password=hunter2":          "echo",
		"!f() { echo password=x; }; f":    "(shell code)",
		"!TOKEN=a/hunter2 helper":         "(shell code)",
		"!helper $(cat x)":                "(shell code)",
		"!helper 'open":                   "(shell code)",
		"!":                               "(shell code)",
	} {
		assert.Equal(t, want, parseHelper(Entry{Value: value}).Name(), value)
	}
}

// FuzzSplitWords holds that doctor reads back whatever setup writes.
func FuzzSplitWords(f *testing.F) {
	f.Add("it's $HOME; `x` \"\\\n", "")
	f.Add("~/a=b", "#")
	f.Fuzz(func(t *testing.T, a, b string) {
		words, simple := splitWords("/helper " + escape.Shell(a) + " " + escape.Shell(b))
		require.True(t, simple)
		require.Equal(t, []string{"/helper", a, b}, words)
		if words, simple := splitWords(a); simple {
			require.LessOrEqual(t, len(words), len(a))
		}
	})
}
