package decode

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// UTF16Reader converts UTF-16 to UTF-8 as it is read. Any other input stays as it is.
func UTF16Reader(input io.Reader) io.Reader {
	buffered := bufio.NewReader(input)
	head, _ := buffered.Peek(2) // a failure comes again
	order := UTF16Order(head)
	if order == nil {
		return buffered
	}
	if order.Uint16(head) == '\ufeff' {
		_, _ = buffered.Discard(2)
	}
	return &utf16Reader{input: buffered, order: order}
}

type utf16Reader struct {
	input *bufio.Reader
	order binary.ByteOrder
	ready bytes.Buffer
}

func (u *utf16Reader) Read(into []byte) (int, error) {
	for u.ready.Len() < len(into) {
		data, err := u.input.Peek(4)
		if len(data) < 2 || err != nil && !errors.Is(err, io.EOF) {
			count, _ := u.ready.Read(into)
			return count, err
		}
		r, size := rune(u.order.Uint16(data)), 2
		if len(data) == 4 {
			if pair := utf16.DecodeRune(r, rune(u.order.Uint16(data[2:]))); pair != utf8.RuneError {
				r, size = pair, 4
			}
		}
		u.ready.WriteRune(r)
		_, _ = u.input.Discard(size)
	}
	return u.ready.Read(into)
}
