package gitrepo

import (
	"bytes"
	"encoding/binary"
	"sort"
	"sync"
)

// The layout of a version 2 pack index: a header, a fan-out table, then the
// ids, checksums and offsets of all objects, and the offsets past 2 GiB.
const (
	indexHeader = "\xfftOc\x00\x00\x00\x02"
	idsStart    = len(indexHeader) + 256*4
)

// A pack is a pack file and its index. The index is searched where it lies:
// loading it would take longer than starting Git.
type pack struct {
	base        string // the path without extension
	opening     sync.Once
	index, data []byte // data is nil unless both can be read
}

func (p *pack) open() {
	if p.index, _ = mapFile(p.base + ".idx"); len(p.index) >= idsStart && string(p.index[:len(indexHeader)]) == indexHeader {
		p.data, _ = mapFile(p.base + ".pack") // else Git finds its objects
	}
	// With a wrong count of objects, the index would give each the offset of another.
	const countAt = 8
	if len(p.data) < countAt+4 || int(binary.BigEndian.Uint32(p.data[countAt:])) != p.upTo(255) {
		unmap(p.data)
		p.data = nil
	}
}

// upTo returns how many ids start with a byte of at most first.
func (p *pack) upTo(first int) int {
	if first < 0 {
		return 0
	}
	return int(binary.BigEndian.Uint32(p.index[len(indexHeader)+4*first:]))
}

// find returns where the object starts in the pack.
func (p *pack) find(id []byte) (int, bool) {
	if p.opening.Do(p.open); p.data == nil {
		return 0, false
	}
	count, low, high := p.upTo(255), p.upTo(int(id[0])-1), p.upTo(int(id[0]))
	offsets := idsStart + count*(len(id)+4)
	if low > high || high > count || offsets+4*count > len(p.index) {
		return 0, false
	}
	position, found := sort.Find(high-low, func(i int) int { return bytes.Compare(id, p.index[idsStart+(low+i)*len(id):][:len(id)]) })
	if !found {
		return 0, false
	}
	const large = 1 << 31
	offset := int(binary.BigEndian.Uint32(p.index[offsets+4*(low+position):]))
	if offset < large {
		return offset, true
	}
	field := offsets + 4*count + 8*(offset-large)
	if field+8 > len(p.index) {
		return 0, false
	}
	return int(binary.BigEndian.Uint64(p.index[field:])), true
}
