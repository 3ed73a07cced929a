package gitrepo

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"strings"
	"syscall"

	"git-update-hook/refmatch"
)

// A refFilter names the refs that a listing may leave out.
type refFilter struct {
	at     []ID   // those that name none of these, unless it is nil
	before string // those that do not sort before this full name, unless it is empty
}

func (f refFilter) isPast(name string) bool { return f.before != "" && name >= f.before }

// LooseRefsRead returns how many files of refs the listings have had to read.
func (r *Repo) LooseRefsRead() int { return r.looseRead }

// refsInFiles lists refs without starting Git. It gives up at anything unusual,
// such as a symbolic ref. Like Git it reads the loose refs first, as git
// pack-refs removes them only once they are packed.
func (r *Repo) refsInFiles(names []string, filter refFilter) ([]Ref, bool) {
	if !r.refsAreFiles() || len(names) == 0 {
		return nil, false
	}
	found := map[string]ID{}
	scopes := make([]string, len(names))
	for i, name := range names {
		if scopes[i] = r.namespace + name; !refmatch.ValidRef(strings.TrimSuffix(scopes[i], "/") + "/x") {
			return nil, false
		}
		if !r.readLooseRefs(scopes[i], filter, found) {
			return nil, false
		}
	}
	if !r.readPackedRefs(scopes, filter, found) {
		return nil, false
	}
	refs := make([]Ref, 0, len(found))
	for name, id := range found {
		refs = append(refs, Ref{Name: name[len(r.namespace):], ID: id})
	}
	slices.SortFunc(refs, func(a, b Ref) int { return strings.Compare(a.Name, b.Name) })
	return refs, true
}

func (r *Repo) readLooseRefs(scope string, filter refFilter, found map[string]ID) bool {
	err := filepath.WalkDir(r.Dir+"/"+scope, func(path string, entry fs.DirEntry, err error) error {
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
			return nil
		} else if err != nil {
			return err
		}
		name := path[len(r.Dir)+1:]
		if filter.isPast(name) {
			return skip(entry)
		} else if !entry.IsDir() && !entry.Type().IsRegular() {
			return fs.ErrInvalid
		} else if entry.IsDir() || !refmatch.ValidRef(name) { // such as a lock
			return nil
		}
		r.looseRead++
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		if found[name], err = ParseID(strings.TrimSuffix(string(data), "\n")); found[name].IsZero() {
			return fs.ErrInvalid
		}
		return err
	})
	return err == nil
}

// skip leaves one entry out of a walk. For a file, SkipDir would leave out its siblings too.
func skip(entry fs.DirEntry) error {
	if entry.IsDir() {
		return fs.SkipDir
	}
	return nil
}

func (r *Repo) readPackedRefs(scopes []string, filter refFilter, found map[string]ID) bool {
	file, err := mapFile(r.Path("packed-refs"))
	if err != nil {
		return errors.Is(err, fs.ErrNotExist)
	}
	defer unmap(file)
	header, lines, _ := bytes.Cut(file, []byte("\n"))
	if !bytes.HasPrefix(header, []byte("# pack-refs with:")) || !bytes.Contains(header, []byte(" sorted ")) || !bytes.HasSuffix(file, []byte("\n")) {
		return false
	}
	for _, scope := range scopes {
		start := sort.Search(len(lines), func(at int) bool {
			_, name := packedRefAt(lines, at)
			return string(name) >= scope
		})
		for line := range bytes.Lines(lines[start:]) {
			if line[0] == '^' {
				continue
			}
			text, name := packedRefAt(line, 0)
			rest, inside := bytes.CutPrefix(name, []byte(scope))
			if inside && filter.at != nil && !slices.ContainsFunc(filter.at, func(id ID) bool { return string(id) == string(text) }) {
				continue
			}
			id, err := ParseID(string(text))
			if err != nil {
				return false
			} else if !inside || filter.isPast(string(name)) {
				break
			} else if !refmatch.ValidRef(string(name)) {
				return false
			}
			if _, loose := found[string(name)]; !loose && (len(rest) == 0 || rest[0] == '/' || strings.HasSuffix(scope, "/")) {
				found[string(name)] = id
			}
		}
	}
	return true
}

// packedRefAt returns the ref whose record holds an offset. A line that starts with ^ belongs to the one before it.
func packedRefAt(lines []byte, at int) (id, name []byte) {
	start := bytes.LastIndexByte(lines[:at], '\n') + 1
	if lines[start] == '^' && start > 0 {
		start = bytes.LastIndexByte(lines[:start-1], '\n') + 1
	}
	line, _, _ := bytes.Cut(lines[start:], []byte("\n"))
	id, name, _ = bytes.Cut(line, []byte(" "))
	return id, name
}
