package cache

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

var sample = Entry{
	Key:          Key{API: "https://127.0.0.1:8443/api/v3", App: "123456", Repository: "acme/app", Permissions: "contents=read,issues=write"},
	Installation: 42, Token: "ghs_sample",
	Minted: time.Date(2026, 1, 2, 3, 0, 0, 0, time.UTC), Expires: time.Date(2026, 1, 2, 4, 0, 0, 0, time.UTC),
}

func empty(t *testing.T) Cache {
	t.Helper()
	c, err := Create(filepath.Join(t.TempDir(), "a", "b"))
	require.NoError(t, err)
	return c
}

func filled(t *testing.T) (c Cache, path string) {
	t.Helper()
	c = empty(t)
	require.NoError(t, c.Put(sample))
	return c, c.path(sample.Key, ".json")
}

// Every later release must pass this test with testdata/v1 as it is: after an
// upgrade, revoke has to find the tokens that the release before it cached.
func TestVersion1IsRead(t *testing.T) {
	c := empty(t)
	files, err := filepath.Glob("testdata/v1/*")
	require.NoError(t, err)
	require.Len(t, files, 1)
	data, err := os.ReadFile(files[0])
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(c.dir, filepath.Base(files[0])), data, 0o600))

	got, ok := c.Get(sample.Key)
	require.True(t, ok)
	assert.Equal(t, sample, got)
	all, err := c.All()
	require.NoError(t, err)
	assert.Equal(t, []Entry{sample}, all)
}

func TestOnlyTheOwnerCanRead(t *testing.T) {
	c, path := filled(t)
	for name, want := range map[string]os.FileMode{c.dir: 0o700, path: 0o600} {
		info, err := os.Stat(name)
		require.NoError(t, err)
		assert.Equal(t, want, info.Mode().Perm())
	}
	files, err := os.ReadDir(c.dir)
	require.NoError(t, err)
	assert.Len(t, files, 1, "a draft was left")
}

func TestEachPartOfTheKeyCounts(t *testing.T) {
	c, _ := filled(t)
	for i := range 4 {
		key := sample.Key
		*[]*string{&key.API, &key.App, &key.Repository, &key.Permissions}[i] += "x"
		_, ok := c.Get(key)
		assert.False(t, ok, key)
	}
}

func edit(from, to string) func(string) error {
	return func(path string) error {
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		return os.WriteFile(path, []byte(strings.Replace(string(data), from, to, 1)), 0o600)
	}
}

func replace(create func(string) error) func(string) error {
	return func(path string) error {
		if err := os.Rename(path, path+".old"); err != nil {
			return err
		}
		return create(path)
	}
}

func TestADamagedEntryIsNoneAndIsReplaced(t *testing.T) {
	for name, damage := range map[string]func(string) error{
		"empty":              func(path string) error { return os.Truncate(path, 0) },
		"cut short":          func(path string) error { return os.Truncate(path, 100) },
		"huge":               func(path string) error { return os.Truncate(path, 1<<32) },
		"open to others":     func(path string) error { return os.Chmod(path, 0o644) },
		"a later version":    edit(`"version":1`, `"version":2`),
		"another repository": edit("acme/app", "acme/docs"),
		"a token of 2 lines": edit("ghs_sample", `a\nb`),
		"a link":             replace(func(path string) error { return os.Symlink(path+".old", path) }),
		"a pipe":             replace(func(path string) error { return syscall.Mkfifo(path, 0o600) }),
		"a directory":        replace(func(path string) error { return os.Mkdir(path, 0o700) }),
	} {
		c, path := filled(t)
		require.NoError(t, damage(path))
		_, ok := c.Get(sample.Key)
		assert.False(t, ok, name)
		require.NoError(t, c.Put(sample), name)
		got, _ := c.Get(sample.Key)
		assert.Equal(t, sample, got, name)
	}
}

func TestAnUnsafeDirectoryIsRefused(t *testing.T) {
	c, path := filled(t)
	_, err := Open(path)
	assert.ErrorContains(t, err, "is not a directory")
	require.NoError(t, os.Chmod(c.dir, 0o770))
	_, err = Create(c.dir)
	assert.ErrorContains(t, err, "others can write to")
}

func TestAnotherUsersFilesAreRefused(t *testing.T) {
	gittest.Need(t, os.Geteuid() == 0, "root")
	c, path := filled(t)
	require.NoError(t, os.Chown(path, 1, 1))
	_, ok := c.Get(sample.Key)
	assert.False(t, ok)
	require.NoError(t, os.Chown(c.dir, 1, 1))
	_, err := Open(c.dir)
	assert.ErrorContains(t, err, "belongs to another user")
}

func TestAReaderNeverSeesHalfAnEntry(t *testing.T) {
	c, _ := filled(t)
	var writers sync.WaitGroup
	defer writers.Wait()
	for range 2 {
		writers.Go(func() {
			for range 100 {
				assert.NoError(t, c.Put(sample))
			}
		})
	}
	for range 500 {
		got, _ := c.Get(sample.Key)
		require.Equal(t, sample, got)
	}
}

func TestRemoveSparesASuccessor(t *testing.T) {
	c, _ := filled(t)
	earlier := sample
	earlier.Token = "ghs_earlier"
	for _, entry := range []Entry{earlier, sample, sample} {
		require.NoError(t, c.Remove(t.Context(), entry))
		_, ok := c.Get(sample.Key)
		assert.Equal(t, entry == earlier, ok)
	}
}

func TestLasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		entry := Entry{Minted: time.Now().Add(time.Second), Expires: time.Now().Add(time.Hour)}
		assert.False(t, entry.Lasts(0), "the clock was set back")
		time.Sleep(50*time.Minute - time.Second)
		assert.True(t, entry.Lasts(10*time.Minute))
		time.Sleep(2 * time.Second)
		assert.False(t, entry.Lasts(10*time.Minute))
	})
}

func TestTheWaitForALockEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := empty(t)
		unlock, err := c.Lock(t.Context(), sample.Key)
		require.NoError(t, err)
		defer unlock()
		other, err := c.Lock(t.Context(), Key{Repository: "acme/docs"})
		require.NoError(t, err, "another key has its own lock")
		other()
		_, err = c.Lock(t.Context(), sample.Key)
		assert.ErrorContains(t, err, "stayed locked for 40s")
	})
}
