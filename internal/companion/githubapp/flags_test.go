package githubapp

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/companion/githubapp/api"
)

func parse(t *testing.T, line string) *Flags {
	t.Helper()
	flags, err := ParseFlags(strings.Fields(line))
	require.NoError(t, err)
	return flags
}

func TestDefaultSettings(t *testing.T) {
	settings, err := parse(t, "--app-id 1 --host Git.Example:443 --cache-dir /c").AppSettings()
	require.NoError(t, err)
	assert.Equal(t, Settings{
		AppID: "1", Host: "git.example", API: "https://git.example/api/v3",
		Permissions: api.Permissions{}, MinLifetime: 10 * time.Minute, CacheDir: "/c",
	}, settings)
}

func TestABadValueNamesItsFlag(t *testing.T) {
	for _, arg := range []string{
		"--app-id=bot", "--key=", "--host=a/b", "--api-url=http://git.example", "--installation-id=0",
		"--permission=all", "--min-lifetime=1h", "--cache-dir=",
	} {
		name, _, _ := strings.Cut(arg, "=")
		_, err := parse(t, arg).Parse()
		assert.ErrorContains(t, err, name+": ")
	}
}

func TestTypedFlagsWinOverInheritedOnes(t *testing.T) {
	flags := parse(t, "--permission issues=read")
	require.NoError(t, flags.Inherit(parse(t, "--app-id 1 --key app.pem --permission contents=write")))
	args, err := flags.Args()
	require.NoError(t, err)
	key, err := filepath.Abs("app.pem")
	require.NoError(t, err)
	assert.Equal(t, []string{"--app-id", "1", "--key", key, "--permission", "issues=read"}, args)
}

func TestOnlyHTTPSOnTheOwnHostIsServed(t *testing.T) {
	for request, want := range map[[2]string]bool{
		{"https", "GIT.example:443"}: true, {"http", "git.example"}: false, {"https", "git.example:8443"}: false, {"https", ""}: false,
	} {
		serves, err := parse(t, "--host git.example").Serves(request[0], request[1])
		require.NoError(t, err)
		assert.Equal(t, want, serves, request)
	}
}
