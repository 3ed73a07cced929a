package gitrepo

import (
	"encoding/binary"
	"io"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/format/packfile"
	gitbinary "github.com/go-git/go-git/v5/utils/binary"
	gitsync "github.com/go-git/go-git/v5/utils/sync"
)

const (
	maxDeltaDepth = 100 // Git's default is 50
	maxDeltaSize  = 256 << 10
)

// unpack reads the object at an offset of a pack, applying deltas.
func (s *store) unpack(p *pack, offset int64, depth int) (Object, bool) {
	key := place{p, offset}
	if object, ok := s.cache.get(key); ok {
		return object, true
	}
	if depth > maxDeltaDepth || offset <= 0 {
		return Object{}, false
	}
	s.buffer.Reset(p.data.from(offset))
	kind, size, base, ok := s.entryHeader(p, offset)
	if !ok || kind.IsDelta() && size > maxDeltaSize { // a chain holds all its deltas at once
		return Object{}, false
	}
	data, ok := s.inflate(size)
	object := Object{Type(kind.String()), data}
	if ok && kind.IsDelta() {
		if object, ok = s.unpack(p, base, depth+1); ok {
			object.Data, ok = patch(object.Data, data)
		}
	}
	if ok {
		s.cache.put(key, object)
	}
	return object, ok
}

// entryHeader reads an entry's type and size, and where a delta's base starts.
func (s *store) entryHeader(p *pack, offset int64) (kind plumbing.ObjectType, size, base int64, ok bool) {
	first, err := s.buffer.ReadByte()
	kind, size = plumbing.ObjectType(first>>4&7), int64(first&15)
	if err == nil && first&0x80 != 0 {
		var high uint64
		high, err = binary.ReadUvarint(s.buffer)
		size |= int64(min(high, 1<<58)) << 4
	}
	switch {
	case err != nil:
		return 0, 0, 0, false
	case kind == plumbing.OFSDeltaObject:
		distance, err := gitbinary.ReadVariableWidthInt(s.buffer)
		return kind, size, offset - distance, err == nil
	case kind == plumbing.REFDeltaObject:
		id := make([]byte, p.hashSize)
		_, err = io.ReadFull(s.buffer, id)
		base, ok = p.find(id)
		return kind, size, base, ok && err == nil
	}
	return kind, size, 0, true
}

func (s *store) inflate(size int64) ([]byte, bool) {
	inflater, err := gitsync.GetZlibReader(s.buffer)
	if err != nil {
		return nil, false
	}
	defer gitsync.PutZlibReader(inflater)
	return readSized(inflater.Reader, size)
}

func patch(base, delta []byte) ([]byte, bool) {
	// A delta starts with the sizes of its base and its result.
	_, skip := binary.Uvarint(delta)
	if size, _ := binary.Uvarint(delta[max(skip, 0):]); skip <= 0 || size > MaxObjectSize {
		return nil, false
	}
	data, err := packfile.PatchDelta(base, delta)
	return data, err == nil
}

type place struct {
	pack   *pack
	offset int64
}

func (s *store) packedSize(p *pack, offset int64) (int64, bool) {
	s.buffer.Reset(p.data.from(offset))
	kind, size, _, ok := s.entryHeader(p, offset)
	if !ok || !kind.IsDelta() {
		return size, ok && kind == plumbing.BlobObject
	}
	head := s.inflateHead()
	_, skip := binary.Uvarint(head)
	result, length := binary.Uvarint(head[max(skip, 0):])
	return int64(result), skip > 0 && length > 0 && int64(result) >= 0
}

// inflateHead returns enough of an object or a delta to hold its size.
func (s *store) inflateHead() []byte {
	inflater, err := gitsync.GetZlibReader(s.buffer)
	if err != nil {
		return nil
	}
	defer gitsync.PutZlibReader(inflater)
	head := make([]byte, 32)
	size, _ := io.ReadFull(inflater.Reader, head) // a shorter one has ended
	return head[:size]
}
