package signature

import (
	"crypto/sha256"
	"errors"
	"slices"

	"golang.org/x/crypto/ssh"
)

// A tokenKey is the key of a hardware token. Like git verify-commit, and unlike
// the library, it accepts a signature that was made without a touch.
type tokenKey struct{ ssh.PublicKey }

// Verify checks the signature as one of the plain key over the bytes that a
// token signs, which OpenSSH's PROTOCOL.u2f lists.
func (k tokenKey) Verify(data []byte, sig *ssh.Signature) error {
	const flagsAndCounter = 5
	if sig.Format != k.key().Type() || len(sig.Rest) != flagsAndCounter {
		return errors.New("not a token's signature")
	}
	var fields struct {
		Type, First, Second string
		Rest                []byte `ssh:"rest"`
	}
	if err := ssh.Unmarshal(k.key().Marshal(), &fields); err != nil {
		return err
	}
	application := []byte(fields.Second) // after the point
	if sig.Format == ssh.KeyAlgoSKECDSA256 {
		application = fields.Rest[4:] // after the curve, the point and its own length
	}
	plain, err := ssh.NewPublicKey(k.key().(ssh.CryptoPublicKey).CryptoPublicKey())
	if err != nil {
		return err
	}
	applicationSum, dataSum := sha256.Sum256(application), sha256.Sum256(data)
	return plain.Verify(slices.Concat(applicationSum[:], sig.Rest, dataSum[:]), &ssh.Signature{Format: plain.Type(), Blob: sig.Blob})
}

func (k tokenKey) key() ssh.PublicKey { return certified(k.PublicKey) }

// verifierOf returns the key with which to check a signature that names this one.
func verifierOf(key ssh.PublicKey) ssh.PublicKey {
	if kind := certified(key).Type(); kind == ssh.KeyAlgoSKED25519 || kind == ssh.KeyAlgoSKECDSA256 {
		return tokenKey{key}
	}
	return key
}
