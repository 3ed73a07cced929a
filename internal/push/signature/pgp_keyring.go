package signature

import (
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"git-update-hook/policy"
)

// Packet tags of RFC 9580, section 5.
const (
	tagSignature     = 2
	tagSecretKey     = 5
	tagPublicKey     = 6
	tagSecretSubkey  = 7
	tagMarker        = 10
	tagTrust         = 12
	tagUserID        = 13
	tagSubkey        = 14
	tagComment       = 16
	tagAttribute     = 17
	tagPadding       = 21
	firstOptionalTag = 40
)

// A keyring holds the OpenPGP keys of all users. Reading it checks no signature.
type keyring struct {
	files       []*keyFile
	keys        []*pgpKey
	byID        map[uint64][]*pgpPart
	revocations []revocation
	now         int64
}

// A keyFile is one `pgp` entry of a user.
type keyFile struct {
	policy.Position
	name, owner string
	err         error // why it cannot be read to its end
}

// A revocation is kept apart from the key that it follows, since an appended
// certificate may be about any key.
type revocation struct {
	*pgpSignature
	file *keyFile
}

// A pgpKey is all copies of one key in one user's files, merged as by gpg --import.
type pgpKey struct {
	file       *keyFile // of the first copy
	primary    *pgpPart
	parts      []*pgpPart // user IDs and subkeys
	signatures []*pgpSignature
}

// A pgpPart is a primary key, a subkey or a user ID.
type pgpPart struct {
	key    *pgpKey
	tag    uint8
	body   []byte
	signed []byte // what a self-signature of this part covers

	// A user ID has none of these.
	fingerprint []byte
	public      func() (*packet.PublicKey, error)
	state       func() keyState
}

func newKeyring(now int64) *keyring {
	return &keyring{byID: map[uint64][]*pgpPart{}, now: now}
}

func (r *keyring) read(file *keyFile, data []byte) error {
	packets, readErr := readPackets(data)
	var last *pgpPart
	found := false
	for _, p := range packets {
		var err error
		switch p.Tag {
		case tagPublicKey, tagSubkey, tagUserID, tagAttribute:
			last, err = r.addPart(file, last, p)
			found = true
		case tagSignature:
			err = r.addSignature(file, last, p.Contents)
			found = true
		case tagSecretKey, tagSecretSubkey:
			err = errors.New("it holds a private key; make it with gpg --armor --export")
		case tagMarker, tagTrust, tagComment, tagPadding:
		default:
			if p.Tag < firstOptionalTag {
				err = fmt.Errorf("it holds a packet of type %d, which is no part of a key", p.Tag)
			}
		}
		if err != nil {
			return err
		}
	}
	if readErr == nil && !found {
		return errors.New("it holds no OpenPGP key; make it with gpg --armor --export")
	}
	return readErr
}

// addPart returns the part that the packet is, or is another copy of.
func (r *keyring) addPart(file *keyFile, last *pgpPart, p *packet.OpaquePacket) (*pgpPart, error) {
	part := &pgpPart{tag: p.Tag, body: p.Contents}
	switch p.Tag {
	case tagUserID:
		part.signed = withLength(0xb4, p.Contents)
	case tagAttribute:
		part.signed = withLength(0xd1, p.Contents)
	default:
		if len(p.Contents) < 6 {
			return nil, errors.New("a key packet is malformed")
		}
		part.signed, part.fingerprint = identify(p.Contents)
		part.public = sync.OnceValues(func() (*packet.PublicKey, error) { return parsePublicKey(p.Contents) })
		part.state = sync.OnceValue(func() keyState { return r.stateOf(part) })
	}
	if p.Tag == tagPublicKey {
		return r.addPrimary(file, part), nil
	}
	if last == nil {
		return nil, errors.New("it starts in the middle of a key")
	}
	key := last.key
	if i := slices.IndexFunc(key.parts, part.same); i >= 0 {
		return key.parts[i], nil
	}
	part.key, part.signed = key, slices.Concat(key.primary.signed, part.signed)
	key.parts = append(key.parts, part)
	if p.Tag == tagSubkey {
		r.byID[part.id()] = append(r.byID[part.id()], part)
	}
	return part, nil
}

func (r *keyring) addPrimary(file *keyFile, part *pgpPart) *pgpPart {
	for _, known := range r.byID[part.id()] {
		if known.same(part) && known.key.file.owner == file.owner {
			return known
		}
	}
	part.key = &pgpKey{file: file, primary: part}
	r.keys = append(r.keys, part.key)
	r.byID[part.id()] = append(r.byID[part.id()], part)
	return part
}

// addSignature keeps revocations and self-signatures. Other people's certifications mean nothing here.
func (r *keyring) addSignature(file *keyFile, last *pgpPart, body []byte) error {
	sig, err := parsePGPSignature(body)
	if err != nil {
		return err
	}
	sig.follows = last
	switch {
	case sig.kind == packet.SigTypeKeyRevocation || sig.kind == packet.SigTypeSubkeyRevocation:
		r.revocations = append(r.revocations, revocation{sig, file})
	case last == nil:
		return errors.New("it starts with a signature that is no revocation; make it with gpg --armor --export")
	case sig.issuer == last.key.primary.id() || sig.issuer == 0:
		last.key.signatures = append(last.key.signatures, sig)
	}
	return nil
}

// unreadable returns a file of that user that cannot be read, or nil.
func (r *keyring) unreadable(owner string) *keyFile {
	for _, file := range r.files {
		if file.owner == owner && file.err != nil {
			return file
		}
	}
	return nil
}

// signers lists the primary key and the subkeys.
func (k *pgpKey) signers() []*pgpPart {
	parts := []*pgpPart{k.primary}
	for _, part := range k.parts {
		if part.tag == tagSubkey {
			parts = append(parts, part)
		}
	}
	return parts
}

func (p *pgpPart) same(other *pgpPart) bool {
	return p.tag == other.tag && slices.Equal(p.body, other.body)
}

func (p *pgpPart) id() uint64     { return keyID(p.fingerprint) }
func (p *pgpPart) created() int64 { return bigEndian(p.body[1:5]) }

func keyID(fingerprint []byte) uint64 {
	if len(fingerprint) == sha1.Size {
		return binary.BigEndian.Uint64(fingerprint[12:])
	}
	return binary.BigEndian.Uint64(fingerprint)
}

// identify returns a key packet in the form that is hashed, and its fingerprint.
func identify(body []byte) (signed, fingerprint []byte) {
	if version := body[0]; version > 4 {
		signed = withLength(0x95+version, body)
		sum := sha256.Sum256(signed)
		return signed, sum[:]
	}
	signed = append([]byte{0x99, byte(len(body) >> 8), byte(len(body))}, body...)
	sum := sha1.Sum(signed)
	return signed, sum[:]
}

func withLength(prefix byte, body []byte) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{prefix}, uint32(len(body))), body...)
}

func parsePublicKey(body []byte) (*packet.PublicKey, error) {
	parsed, err := (&packet.OpaquePacket{Tag: tagPublicKey, Contents: body}).Parse()
	if err != nil {
		return nil, fmt.Errorf("its algorithm is refused (%w)", err)
	}
	public := parsed.(*packet.PublicKey)
	if key, ok := public.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() < 1024 {
		return nil, errors.New("its algorithm is refused (RSA with fewer than 1024 bits)")
	}
	return public, nil
}
