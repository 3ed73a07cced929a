package gitrepo

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

func open(t *testing.T, scratch *gittest.Repo) *Repo {
	t.Helper()
	repo, err := Open(scratch.Dir)
	require.NoError(t, err)
	t.Cleanup(repo.Close)
	return repo
}

// randomHistory imports commits with merges, several roots and skewed dates.
func randomHistory(scratch *gittest.Repo, rng *rand.Rand, count int, config ...string) []ID {
	var stream strings.Builder
	for i := 1; i <= count; i++ {
		message := strings.Repeat("shared text that makes for deltas ", 9) + fmt.Sprint(i)
		fmt.Fprintf(&stream, "commit refs/heads/b%03d\nmark :%d\ncommitter A <a@b> %d +0000\ndata %d\n%s\n",
			i, i, 1e9+i*10+rng.IntN(60), len(message), message)
		for n, label := range []string{"from", "merge", "merge"} {
			if i == 1 || rng.IntN(10) >= 9-3*n {
				break
			}
			fmt.Fprintf(&stream, "%s :%d\n", label, max(1, i-1-rng.IntN(6)))
		}
		fmt.Fprintf(&stream, "M 644 inline dir/f%d\ndata %d\n%s\n", i%40, len(message), message)
	}
	scratch.Feed(stream.String(), "git", append(config, "fast-import", "--quiet")...)
	var ids []ID
	for id := range strings.FieldsSeq(scratch.Git("for-each-ref", "--format=%(objectname)")) {
		ids = append(ids, ID(id))
	}
	return ids
}

// eachLayout runs test on a history stored in each way that Git stores objects.
func eachLayout(t *testing.T, count int, test func(*testing.T, *gittest.Repo, []ID, *rand.Rand)) {
	t.Parallel()
	for _, format := range gittest.Formats {
		for seed, layout := range []string{"loose", "offset deltas", "ref deltas"} {
			t.Run(format+" "+layout, func(t *testing.T) {
				if format != "sha1" {
					gittest.Slow(t)
				}
				t.Parallel()
				rng := rand.New(rand.NewPCG(uint64(seed), uint64(len(format))))
				scratch := gittest.Init(t, "--bare", "--object-format="+format)
				ids := randomHistory(scratch, rng, count, "-c", "fastimport.unpackLimit=9999")
				if layout != "loose" {
					scratch.Git("-c", fmt.Sprint("repack.useDeltaBaseOffset=", layout == "offset deltas"), "repack", "-adfq")
				}
				test(t, scratch, ids, rng)
			})
		}
	}
}

// ancestorsIn gives each commit itself and all that it reaches, by the parents that Git lists.
func ancestorsIn(scratch *gittest.Repo) map[ID]map[ID]bool {
	ancestors := map[ID]map[ID]bool{}
	for line := range strings.Lines(scratch.Git("rev-list", "--all", "--parents", "--topo-order", "--reverse")) {
		ids := strings.Fields(line)
		id := ID(ids[0])
		ancestors[id] = map[ID]bool{id: true}
		for _, parent := range ids[1:] {
			maps.Copy(ancestors[id], ancestors[ID(parent)])
		}
	}
	return ancestors
}

func TestQuickProofAgreesWithGit(t *testing.T) {
	eachLayout(t, 40, func(t *testing.T, scratch *gittest.Repo, ids []ID, rng *rand.Rand) {
		repo, ancestors, proofs := open(t, scratch), ancestorsIn(scratch), 0
		for range 60 {
			oldID, newID := ids[rng.IntN(len(ids))], ids[rng.IntN(len(ids))]
			want := ancestors[newID][oldID]
			if repo.provesAncestor(oldID, newID) {
				require.True(t, want, "false proof of %s..%s", oldID, newID)
				proofs++
			}
			forward, err := repo.IsFastForward(t.Context(), oldID, newID)
			require.NoError(t, err)
			require.Equal(t, want, forward)
		}
		assert.Greater(t, proofs, 2)
	})
}

func TestStoreReadsEveryObject(t *testing.T) {
	eachLayout(t, 120, func(t *testing.T, scratch *gittest.Repo, _ []ID, _ *rand.Rand) {
		store := open(t, scratch).objects()
		for line := range strings.Lines(scratch.Git("cat-file", "--batch-all-objects", "--batch-check")) {
			id := ID(strings.Fields(line)[0])
			object, ok := store.read(id)
			require.True(t, ok, line)
			require.Equal(t, strings.TrimSpace(line), fmt.Sprint(id, " ", object.Type, " ", len(object.Data)))
			require.False(t, store.has(id[:len(id)-8]+"00000000"))
		}
	})
}

func TestIndexSearchSpansPages(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	scratch := gittest.Init(t, "--bare")
	var stream strings.Builder
	for i := range 40_000 {
		fmt.Fprintf(&stream, "blob\ndata 5\n%05d\n", i)
	}
	scratch.Feed(stream.String(), "git", "-c", "pack.compression=0", "fast-import", "--quiet")
	store := open(t, scratch).objects()
	for id := range strings.FieldsSeq(scratch.Git("cat-file", "--batch-all-objects", "--batch-check=%(objectname)")) {
		_, ok := store.read(ID(id))
		require.True(t, ok, id)
	}
}

func TestDamageIsAnErrorAndNeverANo(t *testing.T) {
	for name, damage := range map[string]func(path string) error{
		"missing": os.Remove,
		"corrupt": func(path string) error {
			return errors.Join(os.Remove(path), os.WriteFile(path, []byte("junk"), 0o444))
		},
	} {
		t.Run(name, func(t *testing.T) {
			scratch := gittest.Init(t)
			first, middle, last := ID(scratch.Commit("1")), ID(scratch.Commit("2")), ID(scratch.Commit("3"))
			objects := scratch.Path(".git/objects")
			require.NoError(t, damage(loosePath(objects, middle)))
			_, err := open(t, scratch).IsFastForward(t.Context(), first, last)
			assert.ErrorContains(t, err, string(middle))
		})
	}
}

func TestAnObjectUnderTheWrongNameIsNotBelieved(t *testing.T) {
	scratch := gittest.Init(t)
	first, second := ID(scratch.Commit("1")), ID(scratch.Commit("2"))
	objects := scratch.Path(".git/objects")
	require.NoError(t, os.Rename(loosePath(objects, second), loosePath(objects, first)))
	_, ok := open(t, scratch).objects().read(first)
	assert.False(t, ok)
}

func TestAMoveBetweenTreesIsNoFastForward(t *testing.T) {
	scratch := gittest.Init(t)
	commit := ID(scratch.Commit("1"))
	forward, err := open(t, scratch).IsFastForward(t.Context(), commit, ID(scratch.Git("rev-parse", "HEAD^{tree}")))
	require.NoError(t, err)
	assert.False(t, forward)
}

func TestAHangingGitEndsWithTheContext(t *testing.T) {
	gittest.Slow(t)
	scratch := gittest.Init(t)
	id := ID(scratch.Commit("1"))
	scratch.Write("bin/git", "#!/bin/sh\nsleep 20\n")
	t.Setenv("PATH", scratch.Path("bin")+":"+os.Getenv("PATH"))
	repo := open(t, scratch)
	for _, ask := range []func(context.Context) error{
		func(ctx context.Context) error { _, err := repo.IsFastForward(ctx, id, id); return err },
		func(ctx context.Context) error { _, err := repo.Describe(ctx, id); return err },
	} {
		ctx, cancel := context.WithTimeoutCause(t.Context(), 100*time.Millisecond, errors.New("too slow"))
		assert.ErrorContains(t, ask(ctx), "too slow")
		cancel()
	}
}

func FuzzParseCommit(f *testing.F) {
	id := strings.Repeat("a", 40)
	f.Add("tree " + id + "\nparent " + id + "\nauthor A <a@b> 1 +0000\ncommitter A <a@b> 1 +0000\n\nparent " + id)
	f.Fuzz(func(t *testing.T, raw string) {
		if commit, err := parseCommit(ID(id), []byte(raw)); err == nil {
			headers, _, _ := strings.Cut(raw, "\n\n")
			require.LessOrEqual(t, len(commit.Parents), strings.Count(headers, "\nparent "))
			require.NotContains(t, commit.Author.Email, "<")
		}
	})
}
