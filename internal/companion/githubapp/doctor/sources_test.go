package doctor

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/companion/githubapp/gitconfig"
)

func TestParseNetrc(t *testing.T) {
	assert.Equal(t, []netrcEntry{{machine: "a", login: "me", password: "two words"}, {isDefault: true, login: "you"}},
		parseNetrc("# machine b\nmacdef m\nmachine c\n\nmachine a\n\tlogin me password \"two words\"\ndefault login you password"))
}

func TestTheKindOfATokenInAHeader(t *testing.T) {
	for value, want := range map[string]string{
		" Bearer ghs_x": "(ghs_)", "basic bWU6Z2hwX3g=": "(ghp_)", "Basic Z2hvX3g6": "(gho_)", "Bearer x": "of unknown kind",
	} {
		assert.Contains(t, kindOfHeader(value), want, value)
	}
}

func TestTheFirstSourceWinsAndNoSecretIsShown(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	require.NoError(t, os.WriteFile(filepath.Join(home, ".netrc"), []byte("machine git.example login me password gho_x"), 0o600))
	var out strings.Builder
	c := &checkup{out: &out, url: &url.URL{Host: "git.example", User: url.UserPassword("me", "ghp_x")}}
	c.listURL("", "")
	c.listNetrc()
	c.listPrompt()
	assert.Equal(t, "used:    the URL: a classic personal access token (ghp_)\nunused:  "+home+"/.netrc: an OAuth token (gho_)\n", out.String())
}

func TestAPushURLIsAProblemOnlyIfItDiffers(t *testing.T) {
	for pushURL, problems := range map[string]int{"a": 0, "b": 1} {
		c := &checkup{out: new(strings.Builder), config: gitconfig.Config{
			{Section: "remote", Subsection: "origin", Name: "url", Value: "a"},
			{Section: "remote", Subsection: "origin", Name: "pushurl", Value: pushURL},
		}}
		c.checkPushURL("origin")
		assert.Equal(t, problems, c.problems, pushURL)
	}
}
