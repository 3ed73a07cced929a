package gitrepo

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
)

// Stream lets read go through a blob of any size, without holding it whole. It may stop early.
func (r *Repo) Stream(ctx context.Context, id ID, read func(io.Reader) error) error {
	const mostInProcess = 4 << 20
	size, err := r.Size(ctx, id)
	if err != nil {
		return err
	}
	if size <= mostInProcess {
		data, err := r.Blob(ctx, id)
		if err != nil {
			return err
		}
		return read(bytes.NewReader(data))
	}
	p := r.git(ctx, "cat-file", "blob", string(id))
	p.Args = slices.Insert(p.Args, 1, "-c", "core.bigFileThreshold=1m", "-c", "core.packedGitLimit=32m", "-c", "core.packedGitWindowSize=8m")
	out, err := p.StdoutPipe()
	if err != nil {
		return err
	}
	if err := p.Start(); err != nil {
		return p.failure(err)
	}
	defer context.AfterFunc(ctx, func() { _ = out.Close() })()
	content := &exactReader{out, size}
	if err = read(content); errors.Is(err, errCutShort) || content.left == 0 && err == nil {
		return cmp.Or(p.failure(p.Wait()), err)
	}
	_, _ = p.Process.Kill(), p.Wait()
	return err
}

var errCutShort = errors.New("git cat-file ended before the file did")

// An exactReader fails where its input ends too soon, so that no end of a file goes unread in silence.
type exactReader struct {
	input io.Reader
	left  int64
}

func (e *exactReader) Read(into []byte) (int, error) {
	count, err := e.input.Read(into)
	if e.left -= int64(count); err != nil && e.left != 0 {
		return count, errCutShort
	}
	return count, err
}
