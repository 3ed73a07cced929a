package cache

import (
	"io"
	"os"
	"syscall"
	"time"
)

// A Use is what is known of a token since it was last handed out. It has a file
// of its own, so that writing it needs no lock and cannot put an old token back.
type Use struct {
	Worked bool      // Git has reported success
	Check  time.Time // otherwise, from when on the token needs a check; zero if not known
}

const worked = "worked"

func (c Cache) openUse(key Key, flags int) (*os.File, error) {
	return os.OpenFile(c.path(key, ".use"), flags|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0o600)
}

// Use returns the use of a key's token, which is zero if its file is missing or damaged.
func (c Cache) Use(key Key) Use {
	opened, err := c.openUse(key, os.O_RDONLY)
	if err != nil {
		return Use{}
	}
	defer opened.Close()
	data, err := io.ReadAll(io.LimitReader(opened, 64))
	if err != nil {
		return Use{}
	}
	check, err := time.Parse(time.RFC3339, string(data))
	if err != nil {
		return Use{Worked: string(data) == worked}
	}
	return Use{Check: check}
}

// SetUse replaces the use of a key's token.
func (c Cache) SetUse(key Key, use Use) error {
	text := use.Check.UTC().Format(time.RFC3339)
	if use.Worked {
		text = worked
	}
	opened, err := c.openUse(key, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	defer opened.Close()
	_, err = opened.WriteString(text)
	return err
}
