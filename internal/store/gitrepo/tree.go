package gitrepo

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"strings"
)

// An Entry is what a tree holds under a name. Its zero value stands for nothing.
type Entry struct {
	Mode uint32
	ID   ID
}

const (
	typeBits    = 0o170000
	modeTree    = 0o040000
	modeFile    = 0o100000
	modeSymlink = 0o120000
	modeGitlink = 0o160000
)

// BlobEntry returns the entry of a plain file.
func BlobEntry(id ID) Entry { return Entry{modeFile | 0o644, id} }

// IsBlob reports whether the entry is a file or a symbolic link.
func (e Entry) IsBlob() bool { return e.Mode&typeBits == modeFile || e.Mode&typeBits == modeSymlink }

// MayBeFolder reports whether the entry is a symbolic link or a submodule,
// which a checkout can show as a folder.
func (e Entry) MayBeFolder() bool { return e.ID != "" && e.Mode&typeBits != modeFile }

// IsSymlink reports whether the entry is a symbolic link.
func (e Entry) IsSymlink() bool { return e.Mode == modeSymlink }

// IsExecutable reports whether the entry is a file with the executable bit.
func (e Entry) IsExecutable() bool { return e.Mode == modeFile|0o755 }

// A cursor steps through the entries of one tree.
type cursor struct {
	tree     ID
	rest     []byte
	mode     uint32
	name, id []byte // nil past the end
}

// openTree stands on the first entry. The empty id is the empty tree.
func (r *Repo) openTree(ctx context.Context, id ID) (c cursor, err error) {
	if id == "" {
		return cursor{}, nil
	}
	if c.rest, err = r.read(ctx, id, TypeTree); err != nil {
		return cursor{}, err
	}
	c.tree = id
	err = c.next()
	return c, err
}

// skipShared passes the entries that follow alike in two trees. Most of a large
// tree is unchanged, and finding where an entry ends is quicker than parsing it.
func skipShared(a, b *cursor) {
	shared := sharedPrefix(a.rest, b.rest)
	end := shared
	if shared < len(a.rest) || shared < len(b.rest) {
		end = 0
		for size := len(a.tree) / 2; ; {
			name := bytes.IndexByte(a.rest[end:shared], 0)
			if name < 0 || end+name+1+size > shared {
				break
			}
			end += name + 1 + size
		}
	}
	a.rest, b.rest = a.rest[end:], b.rest[end:]
}

func sharedPrefix(a, b []byte) (size int) {
	most := min(len(a), len(b))
	for _, step := range [...]int{1024, 32, 1} {
		for size+step <= most && bytes.Equal(a[size:size+step], b[size:size+step]) {
			size += step
		}
	}
	return size
}

func (c *cursor) next() error {
	if c.mode, c.name, c.id = 0, nil, nil; len(c.rest) == 0 {
		return nil
	}
	at := 0
	for ; at < len(c.rest) && '0' <= c.rest[at] && c.rest[at] <= '7'; at++ {
		c.mode = c.mode<<3 | uint32(c.rest[at]-'0')
	}
	end := bytes.IndexByte(c.rest, 0)
	next := end + 1 + len(c.tree)/2
	if at == 0 || end <= at+1 || c.rest[at] != ' ' || next > len(c.rest) {
		return c.malformed()
	}
	c.mode, c.name, c.id, c.rest = canonicalMode(c.mode), c.rest[at+1:end], c.rest[end+1:next], c.rest[next:]
	return nil
}

// canonicalMode keeps what Git sees of a mode. Old trees hold modes such as
// 100664, and a later commit that writes 100644 has changed nothing.
func canonicalMode(mode uint32) uint32 {
	switch kind := mode & typeBits; {
	case kind == modeFile && mode&0o100 != 0:
		return modeFile | 0o755
	case kind == modeFile:
		return modeFile | 0o644
	case kind == modeTree || kind == modeSymlink:
		return kind
	}
	return modeGitlink
}

func (c *cursor) malformed() error { return fmt.Errorf("tree %s is malformed", c.tree) }

func (c *cursor) isTree() bool { return c.mode&typeBits == modeTree }

func (c *cursor) entry() Entry {
	var text [64]byte
	return Entry{c.mode, ID(text[:hex.Encode(text[:], c.id)])}
}

// compare orders entries as Git does: a folder's name ends in a slash.
func (c *cursor) compare(other *cursor) int {
	switch {
	case c.name == nil:
		return 1
	case other.name == nil:
		return -1
	}
	shared := min(len(c.name), len(other.name))
	if order := bytes.Compare(c.name[:shared], other.name[:shared]); order != 0 {
		return order
	}
	return c.byteAt(shared) - other.byteAt(shared)
}

func (c *cursor) byteAt(i int) int {
	switch {
	case i < len(c.name):
		return 2 * int(c.name[i])
	case c.isTree():
		return 2*'/' - 1 // never equal to a name that holds a slash
	}
	return 0
}

// FileAt returns what a tree holds at a path, unless that is a folder.
func (r *Repo) FileAt(ctx context.Context, tree ID, path string) (Entry, error) {
	name, below, inFolder := strings.Cut(path, "/")
	c, err := r.openTree(ctx, tree)
	for ; err == nil && c.name != nil; err = c.next() {
		switch {
		case string(c.name) != name || c.isTree() != inFolder:
		case inFolder:
			return r.FileAt(ctx, c.entry().ID, below)
		default:
			return c.entry(), nil
		}
	}
	return Entry{}, err
}

// Names lists the files and folders in a tree's folder, which is "" or ends in a slash.
func (r *Repo) Names(ctx context.Context, tree ID, folder string) (names []string, err error) {
	name, below, descends := strings.Cut(folder, "/")
	c, err := r.openTree(ctx, tree)
	for ; err == nil && c.name != nil; err = c.next() {
		if !descends {
			names = append(names, string(c.name))
		} else if string(c.name) == name && c.isTree() {
			return r.Names(ctx, c.entry().ID, below)
		}
	}
	return names, err
}
