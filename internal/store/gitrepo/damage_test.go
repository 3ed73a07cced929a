package gitrepo

import (
	"bytes"
	"compress/zlib"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// Git believes an index, and the header of an object, without a checksum. So
// an answer must be the true one or, at worst, the one that Git gives too.
func TestADamagedFileGivesNoAnswerOfItsOwn(t *testing.T) {
	t.Parallel()
	rounds := 150
	if testing.Short() {
		rounds = 30
	}
	source := gittest.Init(t, "--bare")
	source.RandomHistory(rand.New(rand.NewPCG(3, 1)), 12, oddPaths(20))
	for pattern, receiver := range map[string]string{"pack/*.pack": "index-pack --stdin", "pack/*.idx": "index-pack --stdin", "??/*": "unpack-objects"} {
		t.Run(pattern, func(t *testing.T) {
			scratch, rng := gittest.Init(t, "--bare"), rand.New(rand.NewPCG(4, 1))
			send(source, scratch, "", "--all --delta-base-offset", receiver)
			files, err := filepath.Glob(scratch.Path("objects/" + pattern))
			require.NoError(t, err)
			sizes, unread := sizesIn(t, scratch), 0
			for range rounds {
				path := files[rng.IntN(len(files))]
				whole, err := os.ReadFile(path)
				require.NoError(t, err)
				damaged, at := slices.Clone(whole), rng.IntN(len(whole))
				if damaged[at] ^= 1 << rng.IntN(8); rng.IntN(4) == 0 {
					damaged = damaged[:at]
				}
				replaceFile(t, path, damaged)
				unread += readAll(t, scratch, sizes)
				replaceFile(t, path, whole)
			}
			assert.Positive(t, unread)
		})
	}
}

// readAll returns how many objects the store leaves to Git.
func readAll(t *testing.T, scratch *gittest.Repo, sizes map[ID]int64) (unread int) {
	repo := open(t, scratch)
	defer repo.Close()
	for id, want := range sizes {
		if object, ok := repo.objects().read(id); !ok {
			unread++
		} else if !hashesTo(object, id) {
			out, _ := scratch.Try("git", "cat-file", string(object.Type), string(id))
			require.Equal(t, strings.TrimSpace(out), strings.TrimSpace(string(object.Data)))
		}
		if size, ok := repo.objects().size(id); ok && size != want {
			out, _ := scratch.Try("git", "cat-file", "-s", string(id))
			require.Equal(t, strings.TrimSpace(out), fmt.Sprint(size))
		}
	}
	return unread
}

func deflated(t testing.TB, data string) []byte {
	var out bytes.Buffer
	writer := zlib.NewWriter(&out)
	_, err := writer.Write([]byte(data))
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	return out.Bytes()
}

func TestADeltaCycleIsRefusedWithoutGit(t *testing.T) {
	t.Parallel()
	source, scratch := gittest.Init(t, "--bare"), gittest.Init(t, "--bare")
	source.RandomHistory(rand.New(rand.NewPCG(5, 1)), 20, oddPaths(100))
	send(source, scratch, "", "--all", "index-pack --stdin")
	path, store := packFiles(t, scratch, "*.pack")[0], open(t, scratch).objects()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	var cyclic []ID
	for id := range sizesIn(t, scratch) {
		if e, _ := entryAt(store.locate(id), 20); e.kind == "" { // make it its own base
			_, err := hex.Decode(data[len(data)-len(e.stream)-20:], []byte(id))
			require.NoError(t, err)
			cyclic = append(cyclic, id)
		}
	}
	require.NotEmpty(t, cyclic)
	replaceFile(t, path, data)
	repo := open(t, scratch)
	_, err = rawDiff(t, repo, "", slices.Min(cyclic), nil)
	require.ErrorContains(t, err, "is missing or corrupt")
	_, err = repo.Type(t.Context(), slices.Min(cyclic))
	require.ErrorContains(t, err, "is missing or corrupt")
}

func TestADeltaOfVeryManyPartsIsLeftToGit(t *testing.T) {
	const sizes, insert = "\x00\x80\x80\x08", "\x01x" // from nothing to 128 KiB
	assert.Nil(t, patch(nil, []byte(sizes+strings.Repeat(insert, 1<<17))))
	assert.Len(t, patch(nil, []byte(sizes+strings.Repeat("\x02xy", 1<<16))), 1<<17)
}

func FuzzPatch(f *testing.F) {
	f.Add([]byte("base"), []byte("\x04\x05\x91\x01\x03\x02ab"))
	f.Add([]byte("base"), []byte("\x04\x04\xff\xff\xff\xff\xff\xff\xff\xff"))
	f.Add([]byte{}, []byte("\x00\x01\x00"))
	f.Fuzz(func(t *testing.T, base, delta []byte) {
		if result := patch(base, delta); result != nil {
			baseSize, size, _, _ := deltaSizes(delta)
			require.Len(t, base, int(baseSize))
			require.Len(t, result, int(size))
		}
	})
}

func FuzzEntryAt(f *testing.F) {
	blob := append([]byte("P\x34"), deflated(f, "base")...)
	f.Add(blob, 1)
	f.Add(slices.Concat(blob, []byte{0x64, byte(len(blob) - 1)}, deflated(f, "\x04\x02\x90\x02")), len(blob))
	f.Add([]byte("P\x64\x00"), 1)
	f.Add([]byte("P\xf4\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"), 1)
	f.Fuzz(func(t *testing.T, data []byte, offset int) {
		at, s := place{pack: &pack{data: data, index: make([]byte, idsStart)}, offset: offset}, &store{objectFiles: &objectFiles{}}
		at.pack.opening.Do(func() {})
		if e, ok := entryAt(at, 20); ok {
			require.GreaterOrEqual(t, e.size, int64(0))
			require.Less(t, len(e.stream), len(data)-offset)
		}
		size, sized := s.packedSize(at, 20)
		if object, ok := s.unpack(at, 20); ok && sized {
			require.Len(t, object.Data, int(size))
		}
	})
}
