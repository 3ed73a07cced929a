package signature

import (
	"errors"
	"slices"
	"strings"

	"github.com/hiddeco/sshsig"
	"golang.org/x/crypto/ssh"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

const gitNamespace = "git"

func (v *Verifier) verifySSH(s Signed) Outcome {
	sig, err := sshsig.Unarmor([]byte(s.Signature))
	if err != nil {
		return Outcome{Fault: unreadable}
	}
	key := certified(sig.PublicKey)
	wire := string(key.Marshal())
	switch owner := v.sshOwner(wire); {
	case slices.ContainsFunc(v.Policy.RevokedKeys, func(k policy.SSHKey) bool { return k.Wire == wire }):
		return Outcome{Fault: "is signed by the revoked key " + ssh.FingerprintSHA256(key)}
	case owner == "":
		return Outcome{Fault: "is signed by the unknown key " + ssh.FingerprintSHA256(key)}
	case sig.Namespace != gitNamespace:
		return Outcome{Fault: "has an SSH signature made for the namespace " + escape.Quote(sig.Namespace) + ", not `git`"}
	case sig.Signature.Format == ssh.KeyAlgoRSA || key.Type() == "ssh-dss":
		return Outcome{Fault: "has an SSH signature that relies on SHA-1"}
	case sshsig.Verify(strings.NewReader(s.Payload), sig, verifierOf(sig.PublicKey), sig.HashAlgorithm, gitNamespace) != nil:
		return Outcome{Fault: altered}
	default:
		return Outcome{Signer: owner}
	}
}

// certified looks through a certificate, as the policy lists the key itself.
func certified(key ssh.PublicKey) ssh.PublicKey {
	if cert, ok := key.(*ssh.Certificate); ok {
		return cert.Key
	}
	return key
}

func (v *Verifier) sshOwner(wire string) string {
	v.sshOnce.Do(func() {
		v.sshOwners = map[string]string{}
		for _, user := range v.Policy.Users {
			for _, key := range user.Keys {
				v.sshOwners[key.Wire] = user.Name
			}
		}
	})
	return v.sshOwners[wire]
}

// Validate returns the first fault of the keys in the policy itself. For those
// in the files that it names, see UnusableKeys.
func (v *Verifier) Validate() error {
	keys := slices.Clone(v.Policy.RevokedKeys)
	for _, user := range v.Policy.Users {
		keys = append(keys, user.Keys...)
	}
	for _, key := range keys {
		if err := v.checkKey(key); err != nil {
			return &policy.ParseError{Position: key.Position, Message: "bad key: " + err.Error()}
		}
	}
	return nil
}

func (v *Verifier) checkKey(key policy.SSHKey) error {
	parsed, err := ssh.ParsePublicKey([]byte(key.Wire))
	if !v.Policy.IsServer() {
		return err
	}
	known := []string{ssh.KeyAlgoRSA, "ssh-dss", ssh.KeyAlgoED25519, ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521, ssh.KeyAlgoSKED25519, ssh.KeyAlgoSKECDSA256}
	switch {
	case err != nil && !slices.Contains(known, key.Type()) && !strings.HasPrefix(key.Type(), "rsa-"):
		return nil // sshd may well know a newer type
	case err != nil:
		return err
	case string(parsed.Marshal()) != key.Wire: // two spellings would let one key be two users'
		return errors.New("it is not spelled as ssh-keygen writes it")
	}
	return nil
}
