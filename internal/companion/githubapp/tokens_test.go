package githubapp

import (
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/companion/githubapp/api"
	"git-update-hook/internal/testkit/githubtest"
)

func TestATokenIsCachedUntilItIsErasedOrRevoked(t *testing.T) {
	github := githubtest.New("")
	server := httptest.NewServer(github)
	defer server.Close()
	t.Setenv(KeyVariable, githubtest.KeyPEM())
	settings := Settings{AppID: githubtest.AppID, API: server.URL + "/api/v3", CacheDir: t.TempDir() + "/cache"}
	warn := func(text string) { t.Error(text) }
	get := func() string {
		token, err := settings.Token(t.Context(), api.Repo{Owner: "acme", Name: "app"}, warn)
		require.NoError(t, err)
		return token.Secret
	}

	first := get()
	require.NoError(t, settings.Erase(t.Context(), "acme/app", "another token"))
	assert.Equal(t, first, get())
	require.NoError(t, settings.Erase(t.Context(), "acme/app", first))
	assert.NotEqual(t, first, get())

	revoked, err := settings.Revoke(t.Context(), warn)
	require.NoError(t, err)
	assert.Equal(t, 1, revoked)
	assert.False(t, github.Tokens()[0].Revoked, "erase must not revoke")
	assert.True(t, github.Tokens()[1].Revoked)
}
