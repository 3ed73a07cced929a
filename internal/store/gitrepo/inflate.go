package gitrepo

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/adler32"
	"io"

	"github.com/klauspost/compress/flate"
)

// headInput is enough compressed bytes for the longest table of codes and a few bytes more.
const headInput = 512

// An inflater reads zlib streams, one after another, with one set of buffers.
type inflater struct {
	input  bytes.Reader
	stream io.Reader
	head   [32]byte
}

func startsStream(data []byte) bool {
	const deflate, hasDictionary = 8, 0x20
	return len(data) >= 2 && data[0]&15 == deflate && data[1]&hasDictionary == 0 && binary.BigEndian.Uint16(data)%31 == 0
}

// start returns a reader for the stream at the start of data, or nil.
func (z *inflater) start(data []byte) io.Reader {
	if !startsStream(data) {
		return nil
	}
	if z.input.Reset(data[2:]); z.stream == nil {
		z.stream = flate.NewReader(&z.input)
	} else if z.stream.(flate.Resetter).Reset(&z.input, nil) != nil {
		return nil
	}
	return z.stream
}

// inflate reports whether the stream fills out exactly, and has the right checksum.
func (z *inflater) inflate(data, out []byte) bool {
	stream := z.start(data)
	if stream == nil {
		return false
	}
	if _, err := io.ReadFull(stream, out); err != nil {
		return false
	}
	if more, err := stream.Read(z.head[:1]); more > 0 || !errors.Is(err, io.EOF) {
		return false
	}
	return z.endsInChecksum(data, out)
}

func (z *inflater) endsInChecksum(data, out []byte) bool {
	sum := data[len(data)-z.input.Len():]
	return len(sum) >= 4 && binary.BigEndian.Uint32(sum) == adler32.Checksum(out)
}

// inflateHead returns enough of an object or a delta to hold its size. It is good until the next call.
func (z *inflater) inflateHead(data []byte) []byte {
	data = data[:min(len(data), headInput)] // or 32 KiB would be inflated
	stream := z.start(data)
	if stream == nil {
		return nil
	}
	size, _ := io.ReadFull(stream, z.head[:]) // a shorter one has ended, or is damaged
	if size < len(z.head) && !z.endsInChecksum(data, z.head[:size]) {
		return nil
	}
	return z.head[:size]
}
