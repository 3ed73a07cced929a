package test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func goList(t *testing.T, field string, packages ...string) []string {
	t.Helper()
	out, err := exec.Command("go", append([]string{"list", "-f", `{{join .` + field + ` "\n"}}`}, packages...)...).Output()
	require.NoError(t, err)
	require.NotEmpty(t, out)
	return strings.Fields(string(out))
}

func TestTheEvaluatorDoesNoIO(t *testing.T) {
	for _, name := range goList(t, "Imports", "../policy", "../refmatch", "../internal/text/decode") {
		assert.NotRegexp(t, `^(os|net|time|syscall)(/|$)`, name)
	}
	for _, name := range goList(t, "Deps", "../policy") {
		assert.NotRegexp(t, `^(os/exec|net)$`, name)
	}
}

func TestTheHookLinksNothingHeavy(t *testing.T) {
	for _, name := range goList(t, "Deps", "../cmd/git-update-hook") {
		assert.NotRegexp(t, `^(net/http|os/user|testing|github.com/go-git/go-git/v5|.*/internal/(companion/.*|cli/azure|cli/githubapp))$`, name)
	}
}
