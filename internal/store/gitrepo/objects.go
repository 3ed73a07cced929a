package gitrepo

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// MaxObjectSize is the largest object that is read whole.
const MaxObjectSize = 16 << 20

// A Type is a kind of object.
type Type string

// The kinds of object.
const (
	TypeCommit Type = "commit"
	TypeTree   Type = "tree"
	TypeBlob   Type = "blob"
	TypeTag    Type = "tag"
)

// An Object is the content of a Git object.
type Object struct {
	Type Type
	Data []byte
}

// Info is what an object's header says.
type Info struct {
	Type Type
	Size int64
}

// A MissingError says that the repository lacks an object.
type MissingError struct{ Name string }

func (e *MissingError) Error() string { return "object " + e.Name + " is missing or corrupt" }

// Require fails unless the repository has the object.
func (r *Repo) Require(ctx context.Context, id ID) error {
	if r.objects().has(id) {
		return nil
	}
	_, err := r.Describe(ctx, id)
	return err
}

// Has reports whether the repository has the object.
func (r *Repo) Has(ctx context.Context, id ID) (bool, error) {
	err := r.Require(ctx, id)
	if _, missing := errors.AsType[*MissingError](err); missing {
		return false, nil
	}
	return err == nil, err
}

// Blob returns the content of a file.
func (r *Repo) Blob(ctx context.Context, id ID) ([]byte, error) { return r.read(ctx, id, TypeBlob) }

// read returns the content of an object.
func (r *Repo) read(ctx context.Context, id ID, want Type) ([]byte, error) {
	if object, ok := r.objects().read(id); ok && object.Type == want {
		return object.Data, nil
	} else if r.objects().inCycle(id) {
		return nil, &MissingError{string(id)}
	}
	var data []byte
	err := r.catFile(ctx, "--batch", []string{string(id)}, func(_ int, info Info, body io.Reader) error {
		switch {
		case info.Type != want:
			return fmt.Errorf("object %s is a %s where a %s must be", id, info.Type, want)
		case info.Size > MaxObjectSize:
			return fmt.Errorf("%s %s is larger than the limit of %d MiB", want, id, MaxObjectSize>>20)
		}
		data = make([]byte, info.Size+1) // a newline follows
		if _, err := io.ReadFull(body, data); err != nil {
			return io.ErrUnexpectedEOF
		}
		if data = data[:info.Size]; !hashesTo(Object{want, data}, id) {
			return &MissingError{string(id)}
		}
		r.objects().cache.put(place{id: id}, Object{want, data})
		return nil
	})
	return data, err
}

// Type returns the kind of an object.
func (r *Repo) Type(ctx context.Context, id ID) (Type, error) {
	if object, ok := r.objects().read(id); ok {
		return object.Type, nil
	} else if r.objects().inCycle(id) {
		return "", &MissingError{string(id)}
	}
	infos, err := r.Describe(ctx, id)
	return infos[0].Type, err
}

// maxSizes bounds the sizes that are remembered.
const maxSizes = 20_000

// Size returns the size of an object, from its header.
func (r *Repo) Size(ctx context.Context, id ID) (int64, error) {
	size, ok := r.sizes[id]
	if ok {
		return size, nil
	}
	if size, ok = r.objects().size(id); !ok {
		infos, err := r.Describe(ctx, id)
		if err != nil {
			return 0, err
		}
		size = infos[0].Size
	}
	if r.sizes == nil || len(r.sizes) == maxSizes {
		r.sizes = map[ID]int64{}
	}
	r.sizes[id] = size
	return size, nil
}

// Describe reads the headers of objects, in one batch.
func (r *Repo) Describe(ctx context.Context, ids ...ID) ([]Info, error) {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = string(id)
	}
	return r.describe(ctx, names)
}

func (r *Repo) describe(ctx context.Context, names []string) ([]Info, error) {
	infos := make([]Info, len(names))
	err := r.catFile(ctx, "--batch-check", names, func(i int, info Info, _ io.Reader) error {
		infos[i] = info
		return nil
	})
	return infos, err
}

// A catFile is a running Git that answers questions about objects, one line each.
type catFile struct {
	*process
	mode string // its first option
	in   io.WriteCloser
	out  *bufio.Reader
}

// catFile asks about names and calls visit after each header, to read what follows it.
func (r *Repo) catFile(ctx context.Context, mode string, names []string, visit func(int, Info, io.Reader) error) error {
	if len(names) == 0 {
		return nil
	}
	c, err := r.reader(ctx, "cat-file", mode)
	if err != nil {
		return err
	}
	// Written aside, or a long batch would fill both pipes. A failed write
	// shows as a failed read.
	go func() { _, _ = io.WriteString(c.in, strings.Join(names, "\n")+"\n") }()
	for i, name := range names {
		info, err := c.header(name)
		if err == nil {
			err = visit(i, info, c.out)
		}
		if err != nil { // unread answers would be taken for those to the next question
			return r.abort(c, err)
		}
	}
	return nil
}

func (r *Repo) reader(ctx context.Context, args ...string) (*catFile, error) {
	mode := args[1]
	if c := r.readers[mode]; c != nil {
		if c.ctx == ctx {
			return c, nil
		}
		c.close()
		delete(r.readers, mode)
	}
	c := &catFile{process: r.git(ctx, args...), mode: mode}
	out, err := c.StdoutPipe()
	if err == nil {
		c.in, err = c.StdinPipe()
	}
	if err == nil {
		err = c.Start()
	}
	if err != nil {
		return nil, c.failure(err)
	}
	// Killing Git does not end a read if a child of it holds the pipe.
	context.AfterFunc(ctx, func() { _ = out.Close() })
	c.out = bufio.NewReader(out)
	if r.readers == nil {
		r.readers = map[string]*catFile{}
	}
	r.readers[mode] = c
	return c, nil
}

func (c *catFile) header(name string) (Info, error) {
	line, err := c.out.ReadString('\n')
	if err != nil {
		return Info{}, io.ErrUnexpectedEOF
	}
	fields := strings.Fields(line)
	if len(fields) != 3 {
		return Info{}, &MissingError{name}
	}
	size, err := strconv.ParseInt(fields[2], 10, 64)
	if err != nil || size < 0 {
		return Info{}, fmt.Errorf("git cat-file: unexpected answer %q", line)
	}
	return Info{Type(fields[1]), size}, nil
}

// abort ends the process and, if it broke off by itself, says why.
func (r *Repo) abort(c *catFile, cause error) error {
	delete(r.readers, c.mode)
	if cause != io.ErrUnexpectedEOF { //nolint:errorlint // never wrapped
		c.close()
		return cause
	}
	_ = c.in.Close()
	if err := c.Wait(); err != nil {
		cause = err
	}
	return c.failure(cause)
}

func (c *catFile) close() {
	_ = c.Process.Kill()
	_ = c.Wait()
}
