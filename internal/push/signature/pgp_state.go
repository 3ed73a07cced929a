package signature

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"slices"

	"github.com/ProtonMail/go-crypto/openpgp/packet"
)

// A keyState is what the self-signatures and revocations say of a primary key
// or subkey. The rules are GnuPG's, and docs/signatures.md lists them.
type keyState struct {
	bound   bool // the holder of this very key has signed that it belongs here
	revoked bool
	expires int64 // 0 is never
	maySign bool
	err     error // why it cannot be used, whatever the above say
}

func (s keyState) expired(now int64) bool { return s.expires != 0 && s.expires < now }

func (r *keyring) stateOf(part *pgpPart) keyState {
	if part.tag == tagSubkey {
		return r.subkeyState(part)
	}
	return r.primaryState(part.key)
}

func (r *keyring) primaryState(key *pgpKey) keyState {
	if _, err := key.primary.public(); err != nil {
		return keyState{err: err}
	}
	revoked, revokedErr := r.isRevoked(key.primary)
	sources, err := r.primarySignatures(key)
	state := keyState{bound: err == nil, revoked: revoked, maySign: true, err: cmp.Or(revokedErr, err)}
	if i := slices.IndexFunc(sources, func(s *pgpSignature) bool { return s.hasUsage }); i >= 0 {
		state.maySign = sources[i].maySign
	}
	if i := slices.IndexFunc(sources, func(s *pgpSignature) bool { return s.keyLifetime != 0 }); i >= 0 {
		state.expires = key.primary.created() + sources[i].keyLifetime
	}
	return state
}

// primarySignatures returns the self-signatures that may set a primary key's
// usage and expiry, by precedence: the direct one, then one for each user ID, newest first.
func (r *keyring) primarySignatures(key *pgpKey) ([]*pgpSignature, error) {
	var sources []*pgpSignature
	named := false
	for _, part := range key.parts {
		if part.tag == tagSubkey {
			continue
		}
		sig, err := r.newestSignature(part)
		if err != nil {
			return nil, err
		}
		named = named || sig != nil
		if sig != nil && sig.kind != packet.SigTypeCertificationRevocation && !sig.expired(r.now) {
			sources = append(sources, sig)
		}
	}
	slices.SortStableFunc(sources, newestFirst)
	direct, err := r.newestSignature(key.primary)
	if err != nil {
		return nil, err
	}
	if !named && (direct == nil || direct.version < 6) { // only version 6 does without a user ID
		return nil, errors.New("it has no user ID with a valid self-signature")
	}
	if direct != nil {
		sources = slices.Insert(sources, 0, direct)
	}
	return sources, nil
}

func (r *keyring) subkeyState(subkey *pgpPart) keyState {
	state := subkey.key.primary.state()
	state.bound, state.maySign = false, packet.PublicKeyAlgorithm(subkey.body[5]).CanSign()
	revoked, revokedErr := r.isRevoked(subkey)
	binding, err := r.newestSignature(subkey)
	state.revoked, state.err = state.revoked || revoked, cmp.Or(state.err, revokedErr, err)
	if binding == nil {
		state.err = cmp.Or(state.err, errors.New("no valid signature binds it to its primary key"))
		return state
	}
	if end := subkey.created() + binding.keyLifetime; binding.keyLifetime != 0 && (state.expires == 0 || end < state.expires) {
		state.expires = end
	}
	if binding.hasUsage {
		state.maySign = state.maySign && binding.maySign
	}
	if state.maySign {
		err = checkBackSignature(subkey, binding)
		state.bound, state.err = err == nil, cmp.Or(state.err, err)
	}
	return state
}

// checkBackSignature keeps a user from claiming somebody else's key as a subkey.
func checkBackSignature(subkey *pgpPart, binding *pgpSignature) error {
	if _, err := subkey.public(); err != nil {
		return err
	}
	for _, body := range binding.embedded {
		back, err := parsePGPSignature(body)
		if err != nil || back.kind != packet.SigTypePrimaryKeyBinding || pgpHashes[back.hashID] == crypto.MD5 {
			continue
		}
		if back.verify(subkey, subkey.signed) == nil {
			return nil
		}
	}
	return errors.New("it has no valid back-signature; add one with cross-certify in gpg --edit-key")
}

func newestFirst(a, b *pgpSignature) int { return cmp.Compare(b.created, a.created) }

// newestSignature returns the newest valid self-signature of a part, or nil.
// It fails if a newer one that cannot be checked would end the right to sign.
func (r *keyring) newestSignature(part *pgpPart) (*pgpSignature, error) {
	isUserID := part.fingerprint == nil
	for _, sig := range part.selfSignatures() {
		if sig.expired(r.now) && !isUserID { // that of a user ID stays the newest, and ends the user ID
			continue
		}
		err := cmp.Or(sig.verify(part.key.primary, part.signedBy(sig)), sig.critical)
		if err == nil {
			return sig, nil
		}
		restricts := sig.keyLifetime != 0 || sig.hasUsage && !sig.maySign
		if restricts && !errors.Is(err, errMismatch) {
			return nil, fmt.Errorf("a self-signature that limits it cannot be checked: %w", err)
		}
	}
	return nil, nil
}

// selfSignatures lists the unchecked candidates, newest first and of equals the
// last. Key servers have put signatures in the wrong place, so any place will do.
func (p *pgpPart) selfSignatures() []*pgpSignature {
	var found []*pgpSignature
	for _, sig := range slices.Backward(p.key.signatures) {
		if !p.takes(sig.kind) || sig.created < p.key.primary.created() || pgpHashes[sig.hashID] == crypto.MD5 {
			continue
		}
		if sig.follows == p || pgpHashes[sig.hashID].Available() && sig.mayCover(p.signedBy(sig)) {
			found = append(found, sig)
		}
	}
	slices.SortStableFunc(found, newestFirst)
	return found
}

func (p *pgpPart) takes(kind packet.SignatureType) bool {
	switch p.tag {
	case tagPublicKey:
		return kind == packet.SigTypeDirectSignature
	case tagSubkey:
		return kind == packet.SigTypeSubkeyBinding
	}
	return packet.SigTypeGenericCert <= kind && kind <= packet.SigTypePositiveCert || kind == packet.SigTypeCertificationRevocation
}

// signedBy allows for version 3, which hashes a user ID without its length.
func (p *pgpPart) signedBy(sig *pgpSignature) []byte {
	if sig.version < 4 && p.fingerprint == nil {
		return slices.Concat(p.key.primary.signed, p.body)
	}
	return p.signed
}

// isRevoked believes a revocation whatever its date and reason. One that cannot
// be checked is an error, but only in the owner's own files.
func (r *keyring) isRevoked(part *pgpPart) (bool, error) {
	var doubt error
	for _, rev := range r.revocations {
		err := r.checkRevocation(rev, part)
		if err == nil {
			return true, nil
		}
		if !errors.Is(err, errMismatch) && rev.file.owner == part.key.file.owner {
			doubt = fmt.Errorf("a revocation in %s cannot be checked: %w", rev.file.name, err)
		}
	}
	return false, doubt
}

// checkRevocation returns nil if the primary key or its designated revoker has revoked the part.
func (r *keyring) checkRevocation(rev revocation, part *pgpPart) error {
	primary := part.key.primary
	if (rev.kind == packet.SigTypeKeyRevocation) != (part == primary) {
		return errMismatch
	}
	if rev.issuer == primary.id() || rev.issuer == 0 && rev.mayCover(part.signed) {
		return rev.verify(primary, part.signed)
	}
	fingerprint := part.key.revoker(rev.issuer)
	if fingerprint == nil || !rev.mayCover(part.signed) {
		return errMismatch
	}
	for _, revoker := range r.byID[rev.issuer] {
		if slices.Equal(revoker.fingerprint, fingerprint) {
			return rev.verify(revoker, part.signed)
		}
	}
	return fmt.Errorf("no user has the key of its designated revoker %016X", rev.issuer)
}

// revoker returns the fingerprint of the designated revoker with that id, or nil.
func (k *pgpKey) revoker(id uint64) []byte {
	for _, sig := range k.signatures {
		for _, fingerprint := range sig.revokers {
			if keyID(fingerprint) != id || sig.kind != packet.SigTypeDirectSignature {
				continue
			}
			if !errors.Is(sig.verify(k.primary, k.primary.signed), errMismatch) {
				return fingerprint
			}
		}
	}
	return nil
}
