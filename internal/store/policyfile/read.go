package policyfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime/debug"
	"strings"
	"syscall"

	"git-update-hook/internal/text/decode"
	"git-update-hook/policy"
)

// readLimit is one byte past the largest file that any parser takes.
const readLimit = 16<<20 + 1

// isYAML goes by the name and, where that says nothing, by the first word: a
// YAML key ends in a colon, which no ref name holds.
func isYAML(name string, data []byte) bool {
	if strings.Contains(name, ".yaml") || strings.Contains(name, ".yml") {
		return true
	}
	if strings.Contains(name, UsersName) || strings.Contains(name, GroupsName) {
		return false
	}
	text, _ := decode.Text(data) // either parser will say what is wrong with it
	for line := range strings.Lines(text) {
		if words := strings.Fields(line); len(words) > 0 && words[0][0] != '#' {
			return strings.HasSuffix(words[0], ":") || words[0] == "---" || words[0][0] == '{'
		}
	}
	return false
}

// readOptional takes only a file that is truly absent for a missing one. A
// dangling link is a policy that cannot be read.
func (l *Loaded) readOptional(name string) (file policy.File, found bool, err error) {
	if _, err := os.Lstat(l.Path(name)); errors.Is(err, fs.ErrNotExist) {
		return policy.File{Name: name}, false, nil
	}
	file, err = l.read(name)
	return file, true, err
}

// read gives a file that it has read before its earlier name, so that a cycle
// of includes shows however its paths are spelled.
func (l *Loaded) read(name string) (policy.File, error) {
	data, info, err := readFile(l.Path(name))
	if err != nil {
		return policy.File{}, fmt.Errorf("cannot read %s: %w", name, err)
	}
	relaxCollector(len(data))
	for _, earlier := range l.opened {
		if os.SameFile(earlier.info, info) {
			return policy.File{Name: earlier.name, Data: data}, nil
		}
	}
	l.opened, l.Paths = append(l.opened, opened{name, info}), append(l.Paths, l.Path(name))
	return policy.File{Name: name, Data: data}, nil
}

// relaxCollector makes room for a long policy. Nearly all that a parser
// allocates stays in use, so collecting only costs time.
func relaxCollector(size int) {
	switch {
	case size > 1<<20:
		debug.SetGCPercent(200) // more would multiply a heap that is large already
	case size > 32<<10:
		debug.SetGCPercent(400)
	}
}

// ReadFile reads a regular file of bounded size. Its errors leave the path out.
func ReadFile(path string) ([]byte, error) {
	data, _, err := readFile(path)
	return data, err
}

func readFile(path string) ([]byte, fs.FileInfo, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a FIFO must not hang the push
	if fault, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, nil, fault.Err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, nil, errors.New("not a regular file")
	}
	data := bytes.NewBuffer(make([]byte, 0, min(info.Size(), readLimit)+bytes.MinRead))
	if size, err := data.ReadFrom(io.LimitReader(file, readLimit)); err != nil {
		return nil, nil, err
	} else if size == readLimit {
		return nil, nil, fmt.Errorf("the file is larger than the limit of %d MiB", readLimit>>20)
	}
	return data.Bytes(), info, nil
}
