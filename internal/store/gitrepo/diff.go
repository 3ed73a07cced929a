package gitrepo

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"strings"
)

// Trees are compared here and not by git diff-tree, which gathers all changes
// before it prints one: a few small trees that repeat each other can take it
// any amount of memory.
const (
	MaxChanges    = 1_000_000 // paths, folders included, that one commit may change
	MaxPathLength = 4096
	maxOpenTrees  = 64 << 20 // bytes of the trees along one path
)

// A Change is a file, link or submodule that two trees hold differently.
type Change struct {
	Path     string
	Old, New Entry
}

type differ struct {
	*Repo
	ctx           context.Context
	only          PathSet
	visit         func(Change) error
	path          []byte
	changes, held int
}

// A PathSet holds paths, and with a slash at their end the folders that lead to them.
type PathSet map[string]bool

// Add puts a path in.
func (s PathSet) Add(path string) {
	for ; path != "" && !s[path]; path = path[:strings.LastIndexByte(path[:len(path)-1], '/')+1] {
		s[path] = true
	}
}

// Diff visits the changes from one tree to another: to all paths or, unless
// only is nil, to those. An empty id is the empty tree.
func (r *Repo) Diff(ctx context.Context, from, to ID, only PathSet, visit func(Change) error) error {
	d := differ{Repo: r, ctx: ctx, only: only, visit: visit}
	return d.trees(from, to)
}

// trees passes over only what both sides hold alike, so a tree with entries
// out of order or twice shows more changes and never fewer.
func (d *differ) trees(from, to ID) error {
	before, err := d.openTree(d.ctx, from)
	if err != nil {
		return err
	}
	after, err := d.openTree(d.ctx, to)
	if err != nil {
		return err
	}
	size := len(before.rest) + len(after.rest)
	if d.held += size; d.held > maxOpenTrees {
		return fmt.Errorf("the trees along one path are larger than the limit of %d MiB", maxOpenTrees>>20)
	}
	for before.name != nil || after.name != nil {
		if err := d.step(&before, &after); err != nil {
			return err
		}
	}
	d.held -= size
	return context.Cause(d.ctx)
}

func (d *differ) step(before, after *cursor) (err error) {
	order := before.compare(after)
	switch {
	case order < 0:
		err = d.changed(before, before.entry(), Entry{})
	case order == 0 && before.mode == after.mode && bytes.Equal(before.id, after.id):
	case string(after.name) == "." || string(after.name) == ".." || bytes.IndexByte(after.name, '/') >= 0:
		err = after.malformed() // such a name could spell a guarded path another way
	case order > 0:
		err = d.changed(after, Entry{}, after.entry())
	default:
		err = d.changed(after, before.entry(), after.entry())
	}
	switch {
	case err != nil:
		return err
	case order < 0:
		return before.next()
	case order > 0:
		return after.next()
	}
	skipShared(before, after)
	return cmp.Or(before.next(), after.next())
}

func (d *differ) changed(at *cursor, before, after Entry) error {
	folder := len(d.path)
	defer func() { d.path = d.path[:folder] }()
	if d.changes++; d.changes > MaxChanges {
		return fmt.Errorf("it changes more than the limit of %d paths", MaxChanges)
	}
	if folder+len(at.name) > MaxPathLength {
		return fmt.Errorf("it has a path longer than the limit of %d bytes", MaxPathLength)
	}
	if d.path = append(d.path, at.name...); at.isTree() {
		d.path = append(d.path, '/')
	}
	if d.only != nil && !d.only[string(d.path)] {
		return nil
	} else if at.isTree() {
		return d.trees(before.ID, after.ID)
	}
	return d.visit(Change{string(d.path), before, after})
}
