package hook

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/refmatch"
)

const (
	maxUpdates   = 100_000
	maxRefLength = 4096
)

// An Update is one ref of a push.
type Update struct {
	Ref      string
	Old, New gitrepo.ID
}

// ParseUpdate checks the arguments of an update hook.
func ParseUpdate(ref, oldID, newID string) (Update, error) {
	if len(ref) > maxRefLength {
		return Update{}, errLongRef
	}
	if !refmatch.ValidRef(ref) {
		return Update{}, fmt.Errorf("%.200q is not a valid full ref name, such as refs/heads/main", ref)
	}
	u := Update{Ref: ref}
	var err error
	if u.Old, err = gitrepo.ParseID(oldID); err != nil {
		return Update{}, err
	}
	if u.New, err = gitrepo.ParseID(newID); err != nil {
		return Update{}, err
	}
	if len(u.Old) != len(u.New) {
		return Update{}, errors.New("the old and the new id differ in length")
	}
	return u, nil
}

var errLongRef = fmt.Errorf("a ref name is longer than the limit of %d bytes", maxRefLength)

// ReadUpdates reads the input of a pre-receive hook.
func ReadUpdates(input io.Reader) ([]Update, error) {
	var updates []Update
	reader := bufio.NewReaderSize(input, 2*maxRefLength)
	for {
		line, err := reader.ReadSlice('\n')
		switch {
		case errors.Is(err, bufio.ErrBufferFull):
			return nil, errLongRef
		case err != nil && !errors.Is(err, io.EOF):
			return nil, fmt.Errorf("cannot read the ref updates: %w", err)
		case len(line) == 0 && len(updates) == 0:
			// Git never runs the hook for nothing, so something ate its input.
			return nil, errors.New("no ref updates came on standard input; a wrapper script must pass them on")
		case len(line) == 0:
			return updates, nil
		case len(updates) == maxUpdates:
			return nil, fmt.Errorf("the push has more than the limit of %d refs; push them in parts", maxUpdates)
		}
		fields := strings.SplitN(strings.TrimSuffix(string(line), "\n"), " ", 3)
		if len(fields) != 3 {
			return nil, fmt.Errorf("input line %d is not OLD NEW REF", len(updates)+1)
		}
		update, err := ParseUpdate(fields[2], fields[0], fields[1])
		if err != nil {
			return nil, err
		}
		updates = append(updates, update)
	}
}
