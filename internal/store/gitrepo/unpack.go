package gitrepo

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

const (
	maxDeltaDepth = 5000    // Git makes chains of 50, and of 4,095 at most
	maxDeltaParts = 1 << 16 // the list of more would take far more memory than the result
	offsetDelta   = 6
	idDelta       = 7
)

var packedTypes = [8]Type{1: TypeCommit, 2: TypeTree, 3: TypeBlob, 4: TypeTag}

// A packed is an entry of a pack: an object, or a delta to another entry.
type packed struct {
	place
	kind   Type // empty for a delta
	size   int64
	base   int    // the offset of a delta's base
	stream []byte // starts with the entry's compressed bytes
}

func entryAt(at place, hashSize int) (e packed, ok bool) {
	if at.offset <= 0 || at.offset >= len(at.pack.data) {
		return e, false
	}
	first, rest := at.pack.data[at.offset], at.pack.data[at.offset+1:]
	e = packed{place: at, kind: packedTypes[first>>4&7], size: int64(first & 15)}
	if first&0x80 != 0 {
		high, length := binary.Uvarint(rest)
		if length <= 0 || high >= 1<<58 {
			return e, false
		}
		e.size, rest = e.size|int64(high)<<4, rest[length:]
	}
	switch kind := first >> 4 & 7; {
	case kind == offsetDelta:
		distance := -1
		for more := true; more; rest = rest[1:] {
			if len(rest) == 0 || distance > at.offset {
				return e, false
			}
			distance, more = (distance+1)<<7|int(rest[0]&0x7f), rest[0]&0x80 != 0
		}
		e.base, e.stream = at.offset-distance, rest
		return e, 0 < e.base && e.base < at.offset
	case kind == idDelta && len(rest) > hashSize:
		e.base, ok = at.pack.find(rest[:hashSize])
		e.stream = rest[hashSize:]
		return e, ok
	}
	e.stream = rest
	return e, e.kind != ""
}

// unpack reads a packed object: it follows the deltas down to an object that is
// whole or in the cache, and applies them on the way back.
func (s *store) unpack(at place, hashSize int) (Object, bool) {
	var chain []packed
	object, known := s.cache.get(at)
	for !known {
		e, ok := entryAt(at, hashSize)
		if !ok || e.size > MaxObjectSize || len(chain) == maxDeltaDepth {
			return Object{}, false
		}
		if e.kind != "" {
			if object = (Object{e.kind, make([]byte, e.size)}); !s.inflate(e.stream, object.Data) {
				return Object{}, false
			}
			s.cache.put(at, object)
			break
		}
		chain, at.offset = append(chain, e), e.base
		object, known = s.cache.get(at)
	}
	for _, e := range slices.Backward(chain) {
		s.delta = slices.Grow(s.delta[:0], int(e.size))[:e.size]
		if !s.inflate(e.stream, s.delta) {
			return Object{}, false
		}
		if object.Data = patch(object.Data, s.delta); object.Data == nil {
			return Object{}, false
		}
		s.cache.put(e.place, object)
	}
	return object, true
}

// inCycle reports whether an object's deltas lead in a circle. Git would follow them until its memory ran out.
func (s *store) inCycle(id ID) bool {
	at, seen := s.locate(id), map[int]bool{}
	for at.pack != nil && !seen[at.offset] {
		e, ok := entryAt(at, len(id)/2)
		if !ok || e.kind != "" {
			return false
		}
		seen[at.offset], at.offset = true, e.base
	}
	return at.pack != nil
}

// deltaSizes reads the start of a delta: the sizes of its base and of its result.
func deltaSizes(delta []byte) (base, result int64, rest []byte, ok bool) {
	var sizes [2]int64
	for i := range sizes {
		size, length := binary.Uvarint(delta)
		if length <= 0 || size >= 1<<62 {
			return 0, 0, nil, false
		}
		sizes[i], delta = int64(size), delta[length:]
	}
	return sizes[0], sizes[1], delta, true
}

// patch applies a delta, or returns nil. Each instruction copies a range of the base, or inserts the bytes that follow it.
func patch(base, delta []byte) []byte {
	baseSize, size, delta, ok := deltaSizes(delta)
	if !ok || baseSize != int64(len(base)) || size > MaxObjectSize {
		return nil
	}
	var few [32][]byte
	parts, total := few[:0], 0
	for len(delta) > 0 && total <= int(size) {
		var part []byte
		if op := int(delta[0]); op&0x80 != 0 {
			part, delta = copied(base, op, delta[1:])
		} else if op < len(delta) {
			part, delta = delta[1:1+op], delta[1+op:]
		}
		if len(part) == 0 || len(parts) == maxDeltaParts {
			return nil
		}
		parts, total = append(parts, part), total+len(part)
	}
	if total != int(size) {
		return nil
	}
	return bytes.Join(parts, nil) // which spares clearing the memory first
}

// copied reads the operands of a copy. The bits of op say which of the four bytes of its offset, and of the three of its size, follow.
func copied(base []byte, op int, delta []byte) (part, rest []byte) {
	fields := 0
	for bit := range 7 {
		if op>>bit&1 == 0 {
			continue
		} else if len(delta) == 0 {
			return nil, nil
		}
		fields, delta = fields|int(delta[0])<<(8*bit), delta[1:]
	}
	offset, size := fields&(1<<32-1), cmp.Or(fields>>32, 1<<16)
	if offset+size > len(base) {
		return nil, nil
	}
	return base[offset : offset+size], delta
}

func (s *store) packedSize(at place, hashSize int) (int64, bool) {
	e, ok := entryAt(at, hashSize)
	if !ok || e.kind != "" {
		return e.size, ok && startsStream(e.stream) // a damaged index can point anywhere
	}
	_, size, _, ok := deltaSizes(s.inflateHead(e.stream))
	return size, ok
}
