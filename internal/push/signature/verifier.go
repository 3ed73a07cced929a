// Package signature verifies the SSH and OpenPGP signatures of commits and
// tags against the keys of a policy's users.
package signature

import (
	"strings"
	"sync"

	"git-update-hook/internal/store/policyfile"
)

// A Verifier knows the keys of one policy. It reads them on first use,
// and is safe for concurrent use.
type Verifier struct {
	Policy *policyfile.Loaded

	sshOnce   sync.Once
	sshOwners map[string]string // by wire format
	pgpOnce   sync.Once
	pgpKeys   *keyring
}

// An Outcome is who signed, or else what is wrong, in words that follow the
// object's name.
type Outcome struct {
	Signer, Fault string
}

const (
	altered    = "does not match its signature: it was altered after signing"
	unreadable = "has a signature that cannot be read"
)

// Verify checks one signature. An error means that it could not.
func (v *Verifier) Verify(s Signed) (Outcome, error) {
	switch {
	case s.Signature == "":
		return Outcome{Fault: "is not signed"}, nil
	case strings.Count(s.Signature, "-----BEGIN ") > 1:
		return Outcome{Fault: "has more than one signature"}, nil
	case strings.HasPrefix(s.Signature, sshArmor):
		return v.verifySSH(s), nil
	case strings.HasPrefix(s.Signature, pgpArmor):
		return v.keyring().verify(s), nil
	}
	return Outcome{Fault: "has a signature that is neither SSH nor OpenPGP"}, nil
}

func (v *Verifier) keyring() *keyring {
	v.pgpOnce.Do(func() { v.pgpKeys = loadKeyring(v.Policy) })
	return v.pgpKeys
}
