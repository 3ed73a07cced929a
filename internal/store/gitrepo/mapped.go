package gitrepo

import (
	"bytes"
	"io"
	"os"
	"syscall"
)

// maxMapped bounds the bytes of packs and indexes that are mapped into memory.
// That holds what a push brings, which is read over and over; the pages of a
// large pack would count against the hook's memory for little gain.
const maxMapped = 24 << 20

// A packFile is a pack or an index. Git never changes either once it has a name.
type packFile struct {
	file   *os.File
	mapped []byte
}

// openPackFile maps the file if it fits into the room that is left.
func openPackFile(path string, room *int64) (*packFile, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &packFile{file: file}
	if info, err := file.Stat(); err == nil && info.Size() <= *room {
		f.mapped, _ = syscall.Mmap(int(file.Fd()), 0, int(info.Size()), syscall.PROT_READ, syscall.MAP_PRIVATE) // or it is read
		*room -= int64(len(f.mapped))
	}
	return f, nil
}

func (f *packFile) ReadAt(into []byte, offset int64) (int, error) {
	if f.mapped == nil {
		return f.file.ReadAt(into, offset)
	}
	return bytes.NewReader(f.mapped).ReadAt(into, offset)
}

// from returns a reader of all that follows an offset.
func (f *packFile) from(offset int64) io.Reader { return io.NewSectionReader(f, offset, 1<<62) }

func (f *packFile) close() {
	if f == nil {
		return
	} else if f.mapped != nil {
		_ = syscall.Munmap(f.mapped)
	}
	_ = f.file.Close()
}
