package signature

import (
	"cmp"
	"crypto"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"git-update-hook/internal/store/policyfile"
)

// clockSkew is how many seconds the signer's clock may run ahead of ours.
const clockSkew = 10 * 60

func loadKeyring(loaded *policyfile.Loaded) *keyring {
	ring := newKeyring(time.Now().Unix())
	for _, user := range loaded.Users {
		for _, entry := range user.PGP {
			stored, err := loaded.Open(entry.File, entry.Value)
			file := &keyFile{Position: entry.Position, name: stored.Name, owner: user.Name}
			ring.files = append(ring.files, file)
			if err != nil {
				file.err = errors.Unwrap(err) // the name is said anyway
				continue
			}
			file.err = ring.read(file, stored.Data)
		}
	}
	return ring
}

// verify judges expiry and revocation as of now: the date in a signature is
// whatever the holder of the key says it is.
func (r *keyring) verify(s Signed) Outcome {
	sig := readDocumentSignature(s.Signature)
	if sig == nil {
		return Outcome{Fault: unreadable}
	}
	now := time.Now().Unix()
	key, fault := r.signingKey(sig.issuer, now)
	if fault != "" {
		return Outcome{Fault: fault}
	}
	switch hash := pgpHashes[sig.hashID]; {
	case hash == crypto.SHA1 || hash == crypto.MD5 || hash == crypto.RIPEMD160:
		return Outcome{Fault: "has an OpenPGP signature that relies on " + hash.String()}
	case sig.expired(now) || sig.created > now+clockSkew:
		return Outcome{Fault: "has a signature that has expired, or is dated in the future"}
	case sig.created < key.created():
		return Outcome{Fault: "has a signature that is older than its key"}
	}
	payload := s.Payload
	if sig.kind == packet.SigTypeText {
		payload = strings.NewReplacer("\r\n", "\r\n", "\n", "\r\n").Replace(payload)
	}
	err := cmp.Or(sig.verify(key, []byte(payload)), sig.critical)
	if errors.Is(err, errMismatch) {
		return Outcome{Fault: altered}
	}
	if err != nil {
		return Outcome{Fault: "has a signature that cannot be checked: " + err.Error()}
	}
	return Outcome{Signer: key.key.file.owner}
}

// signingKey returns the key with that id, or else why it may not sign.
func (r *keyring) signingKey(id uint64, now int64) (*pgpPart, string) {
	name := fmt.Sprintf("key %016X", id)
	copies := r.claims(id)
	if len(copies) == 0 {
		return nil, "is signed by the unknown " + name + r.unreadableFiles()
	}
	if slices.ContainsFunc(copies, func(p *pgpPart) bool { return p.state().revoked }) {
		return nil, "is signed by the revoked " + name
	}
	// A subkey that was moved to a new primary key is in two places.
	key := copies[max(0, slices.IndexFunc(copies, func(p *pgpPart) bool { return !p.state().expired(now) }))]
	if file := r.unreadable(key.key.file.owner); file != nil {
		return nil, fmt.Sprintf("is signed by %s's %s, whose revocation could be in a file that cannot be read: %s", file.owner, name, file.fault())
	}
	switch err := r.whyUnusable(key); {
	case err != nil:
		return nil, fmt.Sprintf("is signed by the unusable %s in %s: %v", name, key.key.file.name, err)
	case key.state().expired(now):
		return nil, "is signed by the expired " + name
	case !key.state().maySign:
		return nil, "is signed by the " + name + ", which is not meant for signing"
	}
	return key, ""
}

// claims returns the places where a key stands. Anyone can paste a key into
// their own, so those that its holder has signed put the others aside.
func (r *keyring) claims(id uint64) []*pgpPart {
	bound := slices.DeleteFunc(slices.Clone(r.byID[id]), func(p *pgpPart) bool { return !p.state().bound })
	if len(bound) == 0 {
		return r.byID[id]
	}
	return bound
}

func (r *keyring) whyUnusable(key *pgpPart) error {
	if err := key.state().err; err != nil {
		return err
	}
	for _, other := range r.claims(key.id()) {
		if owner := other.key.file.owner; owner != key.key.file.owner {
			return errors.New("it is also " + owner + "'s; a key must name one user")
		}
	}
	return nil
}

// unreadableFiles names the files in which an unknown key might be.
func (r *keyring) unreadableFiles() string {
	var text strings.Builder
	for _, file := range r.files {
		if file.err != nil {
			text.WriteString("; " + file.fault())
		}
	}
	return text.String()
}

func (f *keyFile) fault() string { return "cannot use " + f.name + ": " + f.err.Error() }

// readDocumentSignature returns nil unless the text holds exactly one signature of a document.
func readDocumentSignature(text string) *pgpSignature {
	block, err := armor.Decode(strings.NewReader(text))
	if err != nil {
		return nil
	}
	body, err := io.ReadAll(block.Body)
	if err != nil {
		return nil
	}
	packets, rest, err := cutBinary(body)
	if err != nil || len(rest) > 0 || len(packets) != 1 || packets[0].Tag != tagSignature {
		return nil
	}
	sig, err := parsePGPSignature(packets[0].Contents)
	if err != nil || sig.issuer == 0 || sig.kind != packet.SigTypeBinary && sig.kind != packet.SigTypeText {
		return nil
	}
	return sig
}
