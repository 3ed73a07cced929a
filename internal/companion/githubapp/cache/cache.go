// Package cache shares tokens between the processes of one user.
package cache

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"git-update-hook/internal/companion/githubapp/secret"
)

const (
	version  = 1
	maxEntry = 128 << 10

	// Longer than a holder that is still running keeps the lock.
	lockTimeout = 40 * time.Second
	lockPoll    = 20 * time.Millisecond
)

// A Key says what a token was asked for.
type Key struct {
	API         string `json:"api"`
	App         string `json:"app"`
	Repository  string `json:"repository"`  // OWNER/REPO in lower case, or the ID of a whole installation
	Permissions string `json:"permissions"` // sorted NAME=LEVEL pairs; empty for those that Git needs
}

// An Entry is a token and what it is for. Its times are by this machine's clock.
type Entry struct {
	Key
	Installation int64     `json:"installation"`
	Token        string    `json:"token"`
	Minted       time.Time `json:"minted"`
	Expires      time.Time `json:"expires"`
}

type file struct {
	Version int `json:"version"`
	Entry
}

// Lasts reports whether the token has at least that much time left. If the
// clock was set back since it was minted, that is unknown, so the answer is no.
func (e Entry) Lasts(lifetime time.Duration) bool {
	now := time.Now()
	return !now.Before(e.Minted) && e.Expires.Sub(now) > lifetime
}

// A Cache is a directory with an entry, a use and a lock for each key.
type Cache struct{ dir string }

// Open returns the cache in dir, which need not exist yet. It refuses a
// directory where someone else could plant a token or hold a lock.
func Open(dir string) (Cache, error) {
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return Cache{}, unusable(err)
	case !info.IsDir():
		return Cache{}, unusable(fmt.Errorf("%s is not a directory", dir))
	case !isOurs(info):
		return Cache{}, unusable(fmt.Errorf("%s belongs to another user", dir))
	case info.Mode().Perm()&0o022 != 0:
		return Cache{}, unusable(fmt.Errorf("others can write to %s, which needs mode 700", dir))
	}
	return Cache{dir}, nil
}

// Create is Open for a cache that is about to be written.
func Create(dir string) (Cache, error) {
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return Cache{}, unusable(err)
		}
	}
	return Open(dir)
}

func unusable(err error) error {
	return fmt.Errorf("cannot use the cache: %w; --cache-dir names another place", err)
}

func isOurs(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid()
}

func (c Cache) path(key Key, extension string) string {
	sum := sha256.Sum256([]byte(strings.Join([]string{key.API, key.App, key.Repository, key.Permissions}, "\n")))
	return filepath.Join(c.dir, hex.EncodeToString(sum[:16])+extension)
}

// Get returns the entry for a key. A file that is damaged, of another version
// or open to others counts as none.
func (c Cache) Get(key Key) (Entry, bool) { return c.read(c.path(key, ".json"), ownerOnly) }

// The most that a file's mode may allow. A token that others can read is never
// handed out, but revoke must still find it.
const (
	ownerOnly fs.FileMode = 0o700
	anyMode               = fs.ModePerm
)

func (c Cache) read(path string, allowed fs.FileMode) (Entry, bool) {
	opened, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return Entry{}, false
	}
	defer opened.Close()
	info, err := opened.Stat()
	if err != nil || !info.Mode().IsRegular() || !isOurs(info) || info.Mode().Perm()&^allowed != 0 || info.Size() > maxEntry {
		return Entry{}, false
	}
	var content file
	data, err := io.ReadAll(opened)
	if err != nil || json.Unmarshal(data, &content) != nil || content.Version != version ||
		c.path(content.Key, ".json") != path || !secret.IsWellFormed(content.Token) {
		return Entry{}, false
	}
	return content.Entry, true
}

// All returns every entry, with those that have expired or are open to others.
func (c Cache) All() ([]Entry, error) {
	files, err := os.ReadDir(c.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, unusable(err)
	}
	var entries []Entry
	for _, found := range files {
		if filepath.Ext(found.Name()) != ".json" { // lock files stay for good
			continue
		}
		if entry, ok := c.read(filepath.Join(c.dir, found.Name()), anyMode); ok {
			entries = append(entries, entry)
		}
	}
	return entries, nil
}

// Put replaces the entry for its key, so that a reader sees the old or the new.
// It does not sync: what a crash damages is minted again.
func (c Cache) Put(entry Entry) error {
	data, err := json.Marshal(file{version, entry})
	if err != nil {
		return err
	}
	draft, err := os.CreateTemp(c.dir, "*.tmp") // mode 600
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(append(data, '\n'))
	if err := errors.Join(err, draft.Close()); err != nil {
		return err
	}
	path := c.path(entry.Key, ".json")
	_ = syscall.Rmdir(path) // the one kind of damage that a rename does not replace
	return os.Rename(draft.Name(), path)
}

// Remove removes an entry, unless another token has taken its place.
func (c Cache) Remove(ctx context.Context, entry Entry) error {
	unlock, _ := c.Lock(ctx, entry.Key) // without it, at worst a good token goes too
	defer unlock()
	path := c.path(entry.Key, ".json")
	if current, ok := c.read(path, anyMode); !ok || current.Token != entry.Token {
		return nil
	}
	_ = os.Remove(c.path(entry.Key, ".use")) // the next token replaces one that stays
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Lock waits for the lock of a key, which the kernel frees if its holder dies.
// unlock may be called even after an error. Lock files are never removed, since
// a waiter on the old file and a newcomer would then both get the lock.
func (c Cache) Lock(ctx context.Context, key Key) (unlock func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, lockTimeout)
	defer cancel()
	lock := flock.New(c.path(key, ".lock"), flock.SetFlag(os.O_CREATE|os.O_RDWR|syscall.O_NOFOLLOW))
	if _, err = lock.TryLockContext(ctx, lockPoll); errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("%s stayed locked for %s", lock.Path(), lockTimeout)
	}
	return func() { _ = lock.Unlock() }, err
}
