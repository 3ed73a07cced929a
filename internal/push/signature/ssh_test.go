package signature

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/hiddeco/sshsig"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/ssh"

	"git-update-hook/internal/testkit/gittest"
)

// A token imitates a FIDO token with a plain key.
type token struct {
	plain ssh.Signer
	kind  string
	flags byte
}

const application = "ssh:git"

func (k token) PublicKey() ssh.PublicKey {
	plain := k.plain.PublicKey()
	key, err := ssh.ParsePublicKey(slices.Concat(
		ssh.Marshal(struct{ Kind string }{k.kind}), plain.Marshal()[4+len(plain.Type()):], ssh.Marshal(struct{ Name string }{application})))
	if err != nil {
		panic(err)
	}
	return key
}

func (k token) Sign(random io.Reader, data []byte) (*ssh.Signature, error) {
	rest := []byte{k.flags, 0, 0, 0, 9}
	applicationSum, dataSum := sha256.Sum256([]byte(application)), sha256.Sum256(data)
	sig, err := k.plain.Sign(random, slices.Concat(applicationSum[:], rest, dataSum[:]))
	if err != nil {
		return nil, err
	}
	return &ssh.Signature{Format: k.kind, Blob: sig.Blob, Rest: rest}, nil
}

func TestTokensWithAndWithoutTouch(t *testing.T) {
	gittest.NeedProgram(t, "ssh-keygen", "openssh-client")
	_, edKey, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	ecKey, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	edSigner, err := ssh.NewSignerFromSigner(edKey)
	require.NoError(t, err)
	ecSigner, err := ssh.NewSignerFromSigner(ecKey)
	require.NoError(t, err)

	dir := &gittest.Repo{T: t, Dir: t.TempDir()}
	for _, key := range []token{
		{edSigner, ssh.KeyAlgoSKED25519, 0}, {edSigner, ssh.KeyAlgoSKED25519, 1},
		{ecSigner, ssh.KeyAlgoSKECDSA256, 0}, {ecSigner, ssh.KeyAlgoSKECDSA256, 1},
	} {
		sig, err := sshsig.Sign(strings.NewReader(payload), key, sshsig.HashSHA512, gitNamespace)
		require.NoError(t, err)
		armored := string(sshsig.Armor(sig))
		dir.Feed(payload, "ssh-keygen", "-Y", "check-novalidate", "-n", gitNamespace, "-s", dir.Write("signature", armored))

		v := verifierFor(t, fmt.Sprintf("ann: {keys: %q}", strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key.PublicKey())))), nil)
		assertSigner(t, v, Signed{payload, armored}, "ann")
		assertFault(t, v, Signed{payload + "x", armored}, altered)
		sig.Signature.Rest[0] ^= 1
		assertFault(t, v, Signed{payload, string(sshsig.Armor(sig))}, altered)
	}
}
