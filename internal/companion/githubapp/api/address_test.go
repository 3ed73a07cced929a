package api

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParseHost(t *testing.T) {
	for text, want := range map[string]string{"GitHub.com": "github.com", "h:443": "h", "h:8443": "h:8443", "[::1]:4430": "[::1]:4430"} {
		got, err := ParseHost(text)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, text := range []string{"", ":443", "h:", "h:x", "h:0", "h:0443", "h:65536", "https://h", "h/x", "u@h", "h ", "*.h", "\u212a.example"} {
		_, err := ParseHost(text)
		assert.ErrorContains(t, err, "is not HOST or HOST:PORT", text)
	}
}

func TestBaseFor(t *testing.T) {
	assert.Equal(t, "https://api.github.com", BaseFor("github.com"))
	assert.Equal(t, "https://api.acme.ghe.com", BaseFor("acme.ghe.com"))
	assert.Equal(t, "https://notghe.com/api/v3", BaseFor("notghe.com"))
	assert.Equal(t, "https://git.example:8443/api/v3", BaseFor("git.example:8443"))
}

func TestParseBase(t *testing.T) {
	for text, want := range map[string]string{
		"HTTPS://Git.Example:443/api/v3/": "https://git.example/api/v3",
		"http://127.0.0.1:81":             "http://127.0.0.1:81",
		"http://[::1]:80/":                "http://[::1]",
		"http://localhost:81":             "http://localhost:81",
	} {
		got, err := ParseBase(text)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for text, reason := range map[string]string{
		"git.example": "not a URL", "https://": "not a URL", "http://git.example": "must use https",
		"http://127.0.0.1.example": "must use https", "http://localhost.example": "must use https", "ftp://127.0.0.1": "must use https",
		"https://u:p@git.example": "no user", "https://git.example?": "query", "https://git.example#x": "fragment",
	} {
		_, err := ParseBase(text)
		assert.ErrorContains(t, err, reason, text)
	}
}

func TestCheckAppID(t *testing.T) {
	for _, id := range []string{"1", "123456", "Iv1.8a61f9b3a7aba766", "Iv23liAbCdEf01234567"} {
		assert.NoError(t, CheckAppID(id))
	}
	for _, id := range []string{"", "0", "-1", "12 ", "mirror-bot", "ivy", "Iv1\n", "0123456789012345678901234567890123456789"} {
		assert.ErrorContains(t, CheckAppID(id), "not its name or secret", id)
	}
}

func TestParseRepo(t *testing.T) {
	for _, path := range []string{"o/r", "o/r.git", "/o/r.git/", "o/r.git/info/lfs", "o/r.git/info/lfs/objects/batch", "o/r.wiki.git"} {
		got, err := ParseRepo(path)
		require.NoError(t, err)
		assert.Equal(t, Repo{"o", "r"}, got)
	}
	got, err := ParseRepo("Some_one/.github.io.git")
	require.NoError(t, err)
	assert.Equal(t, "Some_one/.github.io", got.String())
	for _, path := range []string{"", "o", "o/", "o//r", "o/.git", "../r", "o/..", "o/...git", "o/r/../x", "o/r/tree/main", "o/r?x", "o/r%2f", "o/r x", "o/r/info/lfsx"} {
		_, err := ParseRepo(path)
		assert.ErrorContains(t, err, "is not OWNER/REPO", path)
	}
}

func TestPermissions(t *testing.T) {
	got, err := ParsePermissions([]string{"issues=write", "contents=read", "issues=write"})
	require.NoError(t, err)
	assert.Equal(t, "contents=read,issues=write", got.String())
	assert.Equal(t, "issues=write", got.Beyond(Permissions{"contents": "write", "issues": "read"}).String())
	assert.Equal(t, got, got.Beyond(nil))
	for _, pair := range []string{"", "contents", "=read", "contents=", "contents=none", "pull-requests=read", "a=read,b=read"} {
		_, err := ParsePermissions([]string{pair})
		assert.ErrorContains(t, err, "is not NAME=LEVEL", pair)
	}
	_, err = ParsePermissions([]string{"contents=read", "contents=write"})
	assert.EqualError(t, err, "contents is given as both read and write")
}

func TestPermissionsForGit(t *testing.T) {
	for want, granted := range map[string]Permissions{
		"contents=read":                  {"contents": "read", "workflows": "write"},
		"contents=write":                 {"contents": "write", "administration": "write"},
		"contents=write,workflows=write": {"contents": "write", "workflows": "write", "issues": "read"},
	} {
		got, err := granted.ForGit()
		require.NoError(t, err)
		assert.Equal(t, want, got.String())
	}
	_, err := Permissions{"issues": "write"}.ForGit()
	assert.ErrorContains(t, err, `lacks the "contents" permission`)
}
