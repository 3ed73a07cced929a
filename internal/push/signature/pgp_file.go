package signature

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"git-update-hook/internal/text/decode"
)

const (
	armorBegin = "-----BEGIN PGP "
	armorEnd   = "-----END PGP "
)

var errCutArmor = errors.New("an armored block lacks its first or last line")

// readPackets takes what gpg --export writes, with or without --armor, and
// several of those joined. With an error it returns the packets before it.
func readPackets(data []byte) ([]*packet.OpaquePacket, error) {
	// Every binary export holds a NUL byte, and so is no text.
	if text, err := decode.Text(data); err == nil && (strings.Contains(text, armorBegin) || bytes.IndexByte(data, 0) < 0) {
		data = []byte("\n" + text)
	}
	var packets []*packet.OpaquePacket
	for len(data) > 0 {
		var more []*packet.OpaquePacket
		var err error
		if startsPacket(data) {
			more, data, err = cutBinary(data)
		} else {
			more, data, err = cutArmored(data)
		}
		packets = append(packets, more...)
		if err != nil {
			return packets, err
		}
	}
	return packets, nil
}

// startsPacket goes by the high bit of a packet's header. Text may have it too, but has no NUL byte.
func startsPacket(data []byte) bool {
	before, _, _ := bytes.Cut(data, []byte(armorBegin))
	return data[0]&0x80 != 0 && bytes.IndexByte(before, 0) >= 0
}

func cutBinary(data []byte) (packets []*packet.OpaquePacket, rest []byte, err error) {
	for len(data) > 0 && data[0]&0x80 != 0 && !bytes.HasPrefix(data, []byte("\ufeff")) {
		reader := bytes.NewReader(data)
		next, err := packet.NewOpaqueReader(reader).Next()
		if err != nil {
			return packets, nil, errors.New("it is cut off in the middle of a packet")
		}
		packets, data = append(packets, next), data[len(data)-reader.Len():]
	}
	return packets, bytes.TrimPrefix(data, []byte("\ufeff")), nil
}

// cutArmored reads the next armored block, and passes over the text before it.
func cutArmored(data []byte) (packets []*packet.OpaquePacket, rest []byte, err error) {
	before, after, found := bytes.Cut(data, []byte(armorBegin))
	if nul := bytes.IndexByte(before, 0); nul >= 0 {
		if rest = bytes.TrimLeft(data, "\r\n"); len(rest) < len(data) {
			return nil, rest, nil
		}
		return nil, nil, errors.New("it holds bytes that are neither text nor OpenPGP packets")
	}
	if bytes.Contains(before, []byte(armorEnd)) {
		return nil, nil, errCutArmor
	}
	if !found {
		return nil, nil, nil
	}
	block, after, found := bytes.Cut(after, []byte(armorEnd))
	if !found {
		return nil, nil, errCutArmor
	}
	_, rest, _ = bytes.Cut(after, []byte("-----"))
	body, err := unarmor(string(block))
	if err != nil {
		return nil, nil, err
	}
	packets, left, err := cutBinary(body)
	if len(left) > 0 {
		return packets, nil, errors.New("an armored block holds more than OpenPGP packets")
	}
	return packets, rest, err
}

// unarmor differs from the library's in that it checks the checksum, as GnuPG
// does. A mistyped revocation would otherwise look forged, and count for nothing.
func unarmor(block string) ([]byte, error) {
	var encoded strings.Builder
	checksum := ""
	for _, line := range strings.Split(block, "\n")[1:] {
		switch line = strings.TrimSpace(line); {
		case strings.Contains(line, ":"): // a header
		case len(line) == 5 && line[0] == '=':
			checksum = line[1:]
		default:
			encoded.WriteString(line)
		}
	}
	body, err := base64.StdEncoding.DecodeString(encoded.String())
	if err != nil {
		return nil, fmt.Errorf("an armored block is damaged: %w", err)
	}
	if checksum != "" && checksum != crc24(body) {
		return nil, errors.New("an armored block is damaged: its checksum is wrong")
	}
	return body, nil
}

// crc24 is the checksum of RFC 9580, section 6.1, in base64.
func crc24(data []byte) string {
	crc := uint32(0xb704ce)
	for _, b := range data {
		crc ^= uint32(b) << 16
		for range 8 {
			crc = crc<<1 ^ (crc>>23&1)*0x1864cfb
		}
	}
	return base64.StdEncoding.EncodeToString([]byte{byte(crc >> 16), byte(crc >> 8), byte(crc)})
}
