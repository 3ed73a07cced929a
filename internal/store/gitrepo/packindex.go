package gitrepo

import (
	"bytes"
	"encoding/binary"
)

// The layout of a version 2 pack index: a header, a fan-out table, then the
// ids, checksums and offsets of all objects, and the offsets past 2 GiB.
const (
	indexHeader = "\xfftOc\x00\x00\x00\x02"
	idsStart    = len(indexHeader) + 256*4
	searchPage  = 64 // ids read at once
)

// A pack is a pack file and its index. The index is searched on disk: go-git's
// reader loads it whole, which takes longer than starting Git, and knows only SHA-1.
type pack struct {
	base        string // the path without extension
	hashSize    int64
	opened      bool
	room        *int64 // for mapping, shared by all packs
	index, data *packFile
	fanOut      []byte
	page        []byte
}

func (p *pack) open() {
	p.opened = true
	head := make([]byte, idsStart)
	if p.index, _ = openPackFile(p.base+".idx", p.room); p.index == nil {
		return
	}
	if _, err := p.index.ReadAt(head, 0); err != nil || string(head[:len(indexHeader)]) != indexHeader {
		return
	}
	if p.data, _ = openPackFile(p.base+".pack", p.room); p.data != nil {
		p.fanOut, p.page = head[len(indexHeader):], make([]byte, searchPage*p.hashSize)
	}
}

func (p *pack) close() {
	p.index.close()
	p.data.close()
}

// upTo returns how many ids start with a byte of at most first.
func (p *pack) upTo(first int) int64 {
	if first < 0 {
		return 0
	}
	return int64(binary.BigEndian.Uint32(p.fanOut[4*first:]))
}

// find returns where the object starts in the pack.
func (p *pack) find(id []byte) (int64, bool) {
	if !p.opened {
		p.open()
	}
	if p.fanOut == nil || int64(len(id)) != p.hashSize {
		return 0, false
	}
	low, high := p.upTo(int(id[0])-1), p.upTo(int(id[0]))
	// Ids are spread evenly, so the first guess is nearly always on the right page.
	guess := low + (high-low)*int64(binary.BigEndian.Uint16(id[1:]))>>16
	for low < high {
		start := max(low, min(guess-searchPage/2, high-searchPage))
		count := min(searchPage, high-start)
		page := p.page[:count*p.hashSize]
		if _, err := p.index.ReadAt(page, int64(idsStart)+start*p.hashSize); err != nil {
			break
		}
		switch {
		case bytes.Compare(id, page[:p.hashSize]) < 0:
			high = start
		case bytes.Compare(id, page[len(page)-len(id):]) > 0:
			low = start + count
		default:
			for i := range count {
				if bytes.HasPrefix(page[i*p.hashSize:], id) {
					return p.offset(start + i)
				}
			}
			return 0, false
		}
		guess = (low + high) / 2
	}
	return 0, false
}

func (p *pack) offset(position int64) (int64, bool) {
	const large = 1 << 31
	offsets := int64(idsStart) + p.upTo(255)*(p.hashSize+4)
	field := p.page[:8]
	if _, err := p.index.ReadAt(field[:4], offsets+4*position); err != nil {
		return 0, false
	}
	offset := int64(binary.BigEndian.Uint32(field))
	if offset < large {
		return offset, true
	}
	_, err := p.index.ReadAt(field, offsets+4*p.upTo(255)+8*(offset-large))
	return int64(binary.BigEndian.Uint64(field)), err == nil
}
