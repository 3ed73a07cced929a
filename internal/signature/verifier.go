// Package signature verifies the SSH and OpenPGP signatures of commits and
// tags against the keys of a policy's users.
package signature

import (
	"strings"

	"github.com/ProtonMail/go-crypto/openpgp"

	"git-update-hook/internal/policyfile"
	"git-update-hook/policy"
)

// A Verifier knows the keys of one policy. It reads them on first use.
type Verifier struct {
	Policy *policyfile.Loaded

	sshOwners map[string]string // by wire format
	pgpKeys   openpgp.EntityList
	pgpOwners map[string]string // by fingerprint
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
		return v.verifyPGP(s)
	}
	return Outcome{Fault: "has a signature that is neither SSH nor OpenPGP"}, nil
}

// Validate reads every key of the policy, and returns the first fault.
func (v *Verifier) Validate() error {
	if err := v.validateSSH(); err != nil {
		return err
	}
	return v.loadPGP()
}

// UnusableKeys says of each `pgp` entry that holds a key that can sign nothing why that is.
func (v *Verifier) UnusableKeys() []policy.Reason {
	var reasons []policy.Reason
	for _, user := range v.Policy.Users {
		for _, file := range user.PGP {
			name := v.Policy.Beside(file.File, file.Value)
			if _, err := readPGPKeys(v.Policy.Path(name)); err != nil {
				reasons = append(reasons, policy.Reason{Position: file.Position, Message: "cannot use " + name + ": " + err.Error()})
			}
		}
	}
	return reasons
}
