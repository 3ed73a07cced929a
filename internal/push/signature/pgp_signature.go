package signature

import (
	"bytes"
	"crypto"
	_ "crypto/md5" // for revocations only
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"slices"

	"github.com/ProtonMail/go-crypto/openpgp/packet"
	"golang.org/x/crypto/cryptobyte"
	_ "golang.org/x/crypto/ripemd160" //nolint:staticcheck // old keys have self-signatures with it
)

// A pgpSignature is a signature packet. We read its fields ourselves, since the
// library drops packets that GnuPG honors, and leave the mathematics to the library.
type pgpSignature struct {
	version, algorithm, hashID byte
	kind                       packet.SignatureType
	issuer                     uint64 // 0 if it names none
	created                    int64
	lifetime, keyLifetime      int64 // in seconds; 0 is for ever
	hasUsage, maySign          bool
	revokers                   [][]byte // fingerprints
	embedded                   [][]byte
	critical                   error // a subpacket that a reader must understand, and we do not

	trailer []byte // hashed after the signed data
	value   []byte // two bytes of the digest, the salt of version 6, and the numbers

	follows *pgpPart // where it stands in a key file
}

var (
	errMalformed = errors.New("a signature packet is malformed")
	// errMismatch is for a signature that was checked. Any other error means that it could not be.
	errMismatch = errors.New("the signature does not match")
)

var pgpHashes = map[byte]crypto.Hash{
	1: crypto.MD5, 2: crypto.SHA1, 3: crypto.RIPEMD160, 8: crypto.SHA256, 9: crypto.SHA384,
	10: crypto.SHA512, 11: crypto.SHA224, 12: crypto.SHA3_256, 14: crypto.SHA3_512,
}

func parsePGPSignature(body []byte) (*pgpSignature, error) {
	if len(body) < 10 {
		return nil, errMalformed
	}
	switch body[0] {
	case 2, 3:
		return parseOldSignature(body)
	case 4, 5, 6:
		return parseNewSignature(body)
	}
	return nil, fmt.Errorf("a signature packet has the unknown version %d", body[0])
}

func parseOldSignature(body []byte) (*pgpSignature, error) {
	if len(body) < 19 {
		return nil, errMalformed
	}
	return &pgpSignature{
		version: body[0], kind: packet.SignatureType(body[2]), created: bigEndian(body[3:7]), trailer: body[2:7],
		issuer: binary.BigEndian.Uint64(body[7:]), algorithm: body[15], hashID: body[16], value: body[17:],
	}, nil
}

func parseNewSignature(body []byte) (*pgpSignature, error) {
	s := &pgpSignature{version: body[0], kind: packet.SignatureType(body[1]), algorithm: body[2], hashID: body[3]}
	rest := cryptobyte.String(body[4:])
	for _, hashed := range []bool{true, false} {
		var size, area []byte
		if !rest.ReadBytes(&size, s.lengthSize()) || !rest.ReadBytes(&area, int(bigEndian(size))) {
			return nil, errMalformed
		}
		if hashed {
			end := len(body) - len(rest)
			s.trailer = binary.BigEndian.AppendUint32(append(body[:end:end], s.version, 0xff), uint32(end))
		}
		subpackets, err := packet.OpaqueSubpackets(area)
		if err != nil {
			return nil, errMalformed
		}
		for _, subpacket := range subpackets {
			s.readSubpacket(subpacket, hashed)
		}
	}
	if s.value = rest; len(rest) < 3 {
		return nil, errMalformed
	}
	return s, nil
}

// lengthSize is the number of bytes in the length of a subpacket area.
func (s *pgpSignature) lengthSize() int {
	if s.version == 6 {
		return 4
	}
	return 2
}

// Subpackets of RFC 9580, section 5.2.3.7.
const (
	subCreated           = 2
	subLifetime          = 3
	subKeyLifetime       = 9
	subRevoker           = 12
	subIssuer            = 16
	subUsage             = 27
	subEmbedded          = 32
	subIssuerFingerprint = 33
)

// harmlessSubpackets are preferences and remarks, which take no right from a key.
var harmlessSubpackets = []byte{4, 5, 6, 7, 11, 21, 22, 23, 24, 25, 26, 28, 29, 30, 34, 35, 39}

func (s *pgpSignature) readSubpacket(subpacket *packet.OpaqueSubpacket, hashed bool) {
	switch kind, data := subpacket.SubType&0x7f, subpacket.Contents; {
	case kind == subIssuer && len(data) == 8:
		s.issuer = binary.BigEndian.Uint64(data)
	case kind == subIssuerFingerprint && len(data) > 20:
		s.issuer = keyID(data[1:])
	case kind == subEmbedded:
		s.embedded = append(s.embedded, data)
	case !hashed: // anyone can add these
	case kind == subCreated && len(data) == 4:
		s.created = bigEndian(data)
	case kind == subLifetime && len(data) == 4:
		s.lifetime = bigEndian(data)
	case kind == subKeyLifetime && len(data) == 4:
		s.keyLifetime = bigEndian(data)
	case kind == subUsage:
		s.hasUsage, s.maySign = true, len(data) > 0 && data[0]&packet.KeyFlagSign != 0
	case kind == subRevoker && len(data) >= 22:
		s.revokers = append(s.revokers, data[2:])
	case subpacket.SubType&0x80 != 0 && !slices.Contains(harmlessSubpackets, kind):
		s.critical = fmt.Errorf("it has the unknown critical subpacket %d", kind)
	}
}

func bigEndian(data []byte) (n int64) {
	for _, b := range data {
		n = n<<8 | int64(b)
	}
	return n
}

func (s *pgpSignature) expired(now int64) bool {
	return s.lifetime != 0 && s.created+s.lifetime <= now
}

// hashOf hashes all that the signature covers but its trailer.
func (s *pgpSignature) hashOf(signed []byte) (hash.Hash, error) {
	function := pgpHashes[s.hashID]
	if !function.Available() {
		return nil, fmt.Errorf("it uses the unknown hash algorithm %d", s.hashID)
	}
	h := function.New()
	if s.version == 6 {
		h.Write(s.value[3:min(3+int(s.value[2]), len(s.value))])
	}
	h.Write(signed)
	return h, nil
}

// mayCover needs no key: it compares the two bytes of the digest that the packet repeats.
func (s *pgpSignature) mayCover(signed []byte) bool {
	h, err := s.hashOf(signed)
	if err != nil || s.version == 5 {
		return true
	}
	h.Write(s.trailer)
	return bytes.HasPrefix(h.Sum(nil), s.value[:2])
}

// verify returns nil if the key made this signature of these bytes.
func (s *pgpSignature) verify(key *pgpPart, signed []byte) error {
	public, err := key.public()
	if err != nil {
		return err
	}
	h, err := s.hashOf(signed)
	if err != nil {
		return err
	}
	sig, err := s.numbers()
	if err != nil {
		return err
	}
	sig.Hash, sig.HashSuffix = pgpHashes[s.hashID], s.trailer
	if sig.Hash == crypto.RIPEMD160 && sig.RSASignature != nil {
		sig.Hash, h = 0, ripemdDigestInfo{h}
	}
	if public.VerifySignature(h, sig) != nil {
		return errMismatch
	}
	return nil
}

// numbers has the library read the signature's value, from a packet that holds nothing it might object to.
func (s *pgpSignature) numbers() (*packet.Signature, error) {
	const sha256ID = 8
	created := []byte{5, subCreated, 0, 0, 0, 1}
	var head []byte
	switch s.version {
	case 5:
		return nil, errors.New("it has version 5")
	case 6:
		head = slices.Concat([]byte{6, 0, s.algorithm, s.hashID, 0, 0, 0, 6}, created, []byte{0, 0, 0, 0})
	default:
		head = slices.Concat([]byte{4, 0, s.algorithm, sha256ID, 0, 6}, created, []byte{0, 0})
	}
	parsed, err := (&packet.OpaquePacket{Tag: tagSignature, Contents: append(head, s.value...)}).Parse()
	if err != nil {
		return nil, err
	}
	return parsed.(*packet.Signature), nil
}

// ripemdDigestInfo puts the prefix of RFC 9580, section 5.2.2, before the
// digest. Go's RSA knows RIPEMD-160 by another object identifier.
type ripemdDigestInfo struct{ hash.Hash }

func (r ripemdDigestInfo) Sum(b []byte) []byte {
	return r.Hash.Sum(append(b, "\x30\x21\x30\x09\x06\x05\x2b\x24\x03\x02\x01\x05\x00\x04\x14"...))
}
