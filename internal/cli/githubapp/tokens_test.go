package githubapp

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/githubtest"
)

func TestTokenPrintsWhatGetWouldGive(t *testing.T) {
	s := newSite(t)
	printed := s.succeeds("", s.app("token", "acme/app")...)
	assert.Equal(t, s.get("acme/app.git").Secret+"\n", printed)
	s.fails("not installed on acme/gone", "", "", s.app("token", "acme/gone")...)
	s.fails(`"get" is not OWNER/REPO`, "", "", s.app("token", "get")...)
	s.fails(`"[hidden]" is not OWNER/REPO`, "", "", s.app("token", strings.TrimSpace(printed))...)
	s.fails("--app-id is missing", "", "", "token", "acme/app")
}

func TestTokenAndRevokeTakeFlagsFromTheHelperLine(t *testing.T) {
	s := newSite(t)
	s.setup("--cache-dir", "my cache", "--permission", "contents=read")
	for i, flags := range [][]string{nil, {"--permission", "issues=write"}} {
		printed := s.succeeds("", append(flags, "token", "acme/app")...)
		assert.Equal(t, s.server.Tokens()[i].Secret+"\n", printed)
		assert.Equal(t, []permissions{{"contents": "read"}, {"issues": "write"}}[i], s.server.Tokens()[i].Permissions)
	}
	assert.Equal(t, "revoked 2 tokens for "+s.server.Host+" in "+s.home.Path("my cache")+"\n", s.succeeds("", "revoke"))
}

func (s *site) revoked() (flags []bool) {
	for _, token := range s.server.Tokens() {
		flags = append(flags, token.Revoked)
	}
	return flags
}

func TestRevoke(t *testing.T) {
	s := newSite(t)
	assert.Contains(t, s.succeeds("", "revoke"), "revoked 0 tokens")
	s.get("acme/app")
	s.get("acme/app", "--permission", "contents=read")
	s.get("acme/app", "--app-id", githubtest.ClientID)

	assert.Contains(t, s.succeeds("", "revoke", "--installation-id", "43"), "revoked 0 tokens")
	assert.Contains(t, s.succeeds("", "revoke", "--api-url", s.server.API+"/other"), "revoked 0 tokens")
	assert.Contains(t, s.succeeds("", "revoke", "--permission", "contents=read"), "revoked 1 token ")
	assert.Equal(t, []bool{false, true, false}, s.revoked())
	assert.Equal(t, "warning: revoke has no use for --key\n", s.run("", s.app("revoke")...).stderr)
	assert.Equal(t, []bool{true, true, false}, s.revoked())
	s.succeeds("", "revoke")
	assert.Equal(t, []bool{true, true, true}, s.revoked())
	assert.Empty(t, s.cached())
}

func TestRevokeKeepsWhatItCouldNotRevoke(t *testing.T) {
	s := newSite(t)
	s.get("acme/app")
	s.get("acme/docs")
	s.server.Intercept("DELETE", githubtest.Failure(429, ""))
	got := s.run("", "revoke")
	assert.Equal(t, 2, got.code)
	assert.Contains(t, got.stdout, "revoked 1 token ")
	assert.Regexp(t, "rate limited.*\n.*run revoke again", got.stderr)
	assert.Len(t, s.cached(), 1)
	s.succeeds("", "revoke")
	assert.Equal(t, []bool{true, true}, s.revoked())
}

func TestRevokeClearsTokensThatHaveEnded(t *testing.T) {
	s := newSite(t)
	s.get("acme/app")
	s.expire()
	assert.Contains(t, s.succeeds("", "revoke"), "revoked 0 tokens")
	assert.Empty(t, s.cached())
	s.get("acme/app")
	s.server.With(func(state *githubtest.State) { state.Tokens[1].Revoked = true })
	s.succeeds("", "revoke")
	assert.Empty(t, s.cached())
}

func TestRevokeEndsATokenThatIsOpenToOthers(t *testing.T) {
	s := newSite(t)
	s.get("acme/app")
	require.NoError(t, os.Chmod(s.cached()[0], 0o666))
	assert.Contains(t, s.succeeds("", "revoke"), "revoked 1 token ")
	assert.Equal(t, []bool{true}, s.revoked())
	assert.Empty(t, s.cached())
}
