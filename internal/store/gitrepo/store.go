package gitrepo

import (
	"bufio"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/go-git/go-git/v5/plumbing/format/objfile"
)

// maxPacks bounds the files held open. Objects in further packs are Git's to find.
const maxPacks = 100

// A store reads objects without starting Git. It is only ever a shortcut: what
// it returns hashes to the id asked for, and on any trouble it returns nothing.
type store struct {
	dirs   []string
	listed int // how many of dirs have had their packs listed
	packs  []*pack
	room   int64
	cache  cache[place]
	buffer *bufio.Reader
}

func (r *Repo) objects() *store {
	if r.store == nil {
		r.store = &store{dirs: r.objectDirs(), room: maxMapped, buffer: bufio.NewReaderSize(nil, 1024)}
	}
	return r.store
}

// objectDirs lists where Git looks, the quarantine first. A quoted path is
// taken as it stands, finds nothing, and so is left to Git.
func (r *Repo) objectDirs() []string {
	main := r.Path("objects")
	dirs := []string{main}
	if quarantine := r.getenv("GIT_OBJECT_DIRECTORY"); quarantine != "" {
		dirs[0] = quarantine
	}
	dirs = append(dirs, filepath.SplitList(r.getenv("GIT_ALTERNATE_OBJECT_DIRECTORIES"))...)
	alternates, _ := os.ReadFile(filepath.Join(main, "info", "alternates"))
	for line := range strings.SplitSeq(string(alternates), "\n") {
		if line != "" && line[0] != '#' {
			dirs = append(dirs, within(main, line))
		}
	}
	return dirs
}

func (s *store) has(id ID) bool {
	for _, dir := range s.dirs {
		if exists(loosePath(dir, id)) {
			return true
		}
	}
	p, _ := s.locate(id)
	return p != nil
}

func (s *store) read(id ID) (Object, bool) {
	// Once packs are open they are the cheaper place to look.
	object, ok := Object{}, false
	if s.listed == 0 {
		object, ok = s.readLoose(id)
	}
	if !ok {
		if p, offset := s.locate(id); p != nil {
			object, ok = s.unpack(p, offset, 0)
		} else {
			object, ok = s.readLoose(id)
		}
	}
	return object, ok && hashesTo(object, id)
}

func loosePath(dir string, id ID) string { return dir + "/" + string(id[:2]) + "/" + string(id[2:]) }

func (s *store) readLoose(id ID) (Object, bool) {
	for _, dir := range s.dirs {
		if file, err := os.Open(loosePath(dir, id)); err == nil {
			s.buffer.Reset(file)
			object, ok := decodeLoose(s.buffer)
			_ = file.Close()
			return object, ok
		}
	}
	return Object{}, false
}

func decodeLoose(file io.Reader) (Object, bool) {
	reader, err := objfile.NewReader(file)
	if err != nil {
		return Object{}, false
	}
	defer reader.Close()
	kind, size, err := reader.Header()
	if err != nil {
		return Object{}, false
	}
	data, ok := readSized(reader, size)
	return Object{Type(kind.String()), data}, ok
}

func readSized(r io.Reader, size int64) ([]byte, bool) {
	if size < 0 || size > MaxObjectSize {
		return nil, false
	}
	data := make([]byte, size)
	_, err := io.ReadFull(r, data)
	return data, err == nil
}

func hashesTo(object Object, id ID) bool {
	hash := sha1.New()
	if len(id) == 2*sha256.Size {
		hash = sha256.New()
	}
	hash.Write([]byte(string(object.Type) + " " + strconv.Itoa(len(object.Data)) + "\x00"))
	hash.Write(object.Data)
	return hex.EncodeToString(hash.Sum(nil)) == string(id)
}

// locate finds the pack that holds id, opening no more directories than it must.
func (s *store) locate(id ID) (*pack, int64) {
	raw, err := hex.DecodeString(string(id))
	for i := 0; err == nil; i++ {
		for i == len(s.packs) {
			if s.listed == len(s.dirs) {
				return nil, 0
			}
			s.listPacks(len(raw))
		}
		if offset, ok := s.packs[i].find(raw); ok {
			s.packs[0], s.packs[i] = s.packs[i], s.packs[0] // the next object is likely there too
			return s.packs[0], offset
		}
	}
	return nil, 0
}

func (s *store) listPacks(hashSize int) {
	dir := filepath.Join(s.dirs[s.listed], "pack")
	s.listed++
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if base, ok := strings.CutSuffix(entry.Name(), ".idx"); ok && len(s.packs) < maxPacks {
			s.packs = append(s.packs, &pack{base: filepath.Join(dir, base), hashSize: int64(hashSize), room: &s.room})
		}
	}
}

func (s *store) close() {
	for _, p := range s.packs {
		p.close()
	}
}

// size reads no more of an object than its header.
func (s *store) size(id ID) (int64, bool) {
	if p, offset := s.locate(id); p != nil {
		return s.packedSize(p, offset)
	}
	for _, dir := range s.dirs {
		if file, err := os.Open(loosePath(dir, id)); err == nil {
			s.buffer.Reset(file)
			head := s.inflateHead()
			_ = file.Close()
			header, _, ended := strings.Cut(string(head), "\x00")
			size, err := strconv.ParseUint(strings.TrimPrefix(header, "blob "), 10, 63)
			return int64(size), ended && err == nil
		}
	}
	return 0, false
}
