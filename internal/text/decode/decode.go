// Package decode turns a file as some editor saved it into plain UTF-8 lines.
package decode

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Text drops a byte-order mark, converts UTF-16, and ends every line with LF.
// Bytes of a legacy code page pass through: they are harmless in a comment, and
// only the caller knows where those are.
func Text(data []byte) (string, error) {
	text := string(data)
	if order := UTF16Order(data); order != nil {
		var err error
		if text, err = decodeUTF16(data, order); err != nil {
			return "", err
		}
	}
	if strings.Contains(text, "\x00") {
		return "", errors.New("the file holds NUL bytes; save it as UTF-8 text")
	}
	// Files joined with cat keep a mark at the start of each part.
	text = strings.ReplaceAll(strings.TrimLeft(text, "\ufeff"), "\n\ufeff", "\n")
	if strings.Contains(text, "\r") {
		text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	}
	return text, nil
}

// UTF16Order returns nil unless data starts as UTF-16 text does.
func UTF16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

func decodeUTF16(data []byte, order binary.ByteOrder) (string, error) {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	text := string(utf16.Decode(units))
	if len(data)%2 != 0 || strings.ContainsRune(text, utf8.RuneError) {
		return "", errors.New("the file is damaged UTF-16; save it as UTF-8 text")
	}
	return text, nil
}
