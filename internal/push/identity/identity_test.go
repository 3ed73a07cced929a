package identity

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/ssh"

	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/policy"
)

func parse(t *testing.T, text string) *policy.Policy {
	p, err := policy.ParseYAML(policy.File{Name: "p.yaml", Data: []byte("version: 1\n" + text)}, nil)
	require.NoError(t, err)
	return p
}

func scratch(t *testing.T) *gittest.Repo { return &gittest.Repo{T: t, Dir: gittest.TempDir(t)} }

func TestUserNames(t *testing.T) {
	for _, name := range []string{"ann", `DOMAIN\Ann Lee`, "zoë@example.com", strings.Repeat("a", 256)} {
		pusher, err := Named(name)
		require.NoError(t, err)
		assert.Equal(t, name, pusher.Name)
	}
	for _, name := range []string{"", "ann/x", "ann\n", "\xff", strings.Repeat("a", 257)} {
		_, err := Named(name)
		assert.ErrorContains(t, err, "is not a user name", "%q", name)
	}
}

func TestGroupsAreLookedUpOnceAndOnlyOnDemand(t *testing.T) {
	lookups := 0
	pusher, err := newPusher("ann", func() (Groups, error) { lookups++; return Groups{}, errors.New("down") })
	require.NoError(t, err)
	assert.Empty(t, pusher.KnownGroups())
	assert.Zero(t, lookups)
	for range 2 {
		_, err = pusher.Groups()
		require.EqualError(t, err, "down")
	}
	assert.Equal(t, 1, lookups)
}

func TestAVariableNamesThePusher(t *testing.T) {
	p := parse(t, "identity: env:PUSHER")
	t.Setenv("PUSHER", "root")
	pusher, err := Of(t.Context(), p)
	require.NoError(t, err)
	assert.Equal(t, "root", pusher.Name)
	groups, err := pusher.Groups()
	require.NoError(t, err)
	assert.Empty(t, groups.Names, "the account of that name gives no groups")

	t.Setenv("PUSHER", "")
	_, err = Of(t.Context(), p)
	assert.EqualError(t, err, "unknown pusher: the variable PUSHER is not set (p.yaml:2 has identity: env:PUSHER)")
}

func TestTheLoginKeyNamesThePusher(t *testing.T) {
	signer := func(name string) ssh.Signer {
		key, err := ssh.NewSignerFromKey(ed25519.NewKeyFromSeed(fmt.Appendf(nil, "%32s", name)))
		require.NoError(t, err)
		return key
	}
	key := func(name string) string { return string(ssh.MarshalAuthorizedKey(signer(name).PublicKey())) }
	cert := &ssh.Certificate{Key: signer("ann").PublicKey(), CertType: ssh.UserCert, ValidPrincipals: []string{"git"}}
	require.NoError(t, cert.SignCert(strings.NewReader(strings.Repeat("n", 32)), signer("authority")))
	p := parse(t, fmt.Sprintf("identity: ssh-key\nusers: {ann: {keys: [%q, %q, %q]}, bob: {keys: %q}}\nrevoked-keys: %[1]q",
		key("lost"), key("ann"), key("token"), key("bob")))
	login := func(lines string) (*Pusher, error) {
		t.Setenv("SSH_USER_AUTH", scratch(t).Write("auth", lines))
		return Of(t.Context(), p)
	}
	for lines, want := range map[string]string{
		"password\npublickey " + key("bob"):                     "bob",
		"publickey " + key("ann") + "publickey " + key("token"): "ann",
		"publickey " + string(ssh.MarshalAuthorizedKey(cert)):   "ann",
	} {
		pusher, err := login(lines)
		require.NoError(t, err, lines)
		assert.Equal(t, want, pusher.Name)
	}
	for lines, want := range map[string]string{
		"password\n":               "the login used no public key",
		"publickey junk\n":         "cannot read the key in SSH_USER_AUTH",
		"publickey " + key("lost"): ssh.FingerprintSHA256(signer("lost").PublicKey()) + " is revoked",
		"publickey " + key("eve"):  "no user has the key " + ssh.FingerprintSHA256(signer("eve").PublicKey()),
		"publickey " + key("ann") + "publickey " + key("bob"): "keys of both ann and bob",
	} {
		_, err := login(lines)
		assert.ErrorContains(t, err, want)
	}
}

func TestTheAccountNamesThePusher(t *testing.T) {
	t.Setenv("USER", "someone-else")
	pusher, err := Of(t.Context(), parse(t, ""))
	require.NoError(t, err)
	assert.Equal(t, scratch(t).Run("id", "-un"), pusher.Name)
	groups, err := pusher.Groups()
	require.NoError(t, err)
	assert.Contains(t, groups.Names, scratch(t).Run("id", "-gn"))
}

func TestAUidIsNoAccountName(t *testing.T) {
	pusher, err := Account(t.Context(), fmt.Sprint(os.Geteuid()))
	require.NoError(t, err)
	groups, err := pusher.Groups()
	require.NoError(t, err)
	assert.Empty(t, groups.Names)
}

func TestGroupsThatOnlyADirectoryKnows(t *testing.T) {
	ask := func(tool, script string) (Groups, error) {
		bin := scratch(t)
		bin.Write(tool, "#!/bin/sh\n"+script)
		t.Setenv("PATH", bin.Dir)
		return nameGroups(t.Context(), []int{61902, 61901, 61902})
	}
	groups, err := ask("getent", "echo +nis::61902:; echo domain users:x:61901:ann; echo alias:x:61901:; exit 2")
	require.NoError(t, err)
	assert.Equal(t, Groups{Names: []string{"domain users", "61902"}, Unnamed: []string{"61902"}}, groups)
	_, err = ask("getent", "echo down >&2; exit 1")
	require.EqualError(t, err, "cannot name the pusher's groups: getent down: exit status 1")

	groups, err = ask("id", `[ "$1" = -G ] && echo 61901 61902 || echo staff dev`)
	require.NoError(t, err)
	assert.Equal(t, Groups{Names: []string{"staff", "dev"}}, groups)
	_, err = ask("id", `[ "$1" = -G ] && echo 61901 61902 || echo domain users dev`)
	assert.ErrorContains(t, err, "the names that id prints are ambiguous")
}
