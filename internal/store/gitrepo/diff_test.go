package gitrepo

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// oddPaths are each other's folders, sort around a slash, and need quoting.
func oddPaths(wide int) []string {
	paths := []string{"a", "a/b", "a/b/c", "a/b.c", "a.b", "a0", "a-", "a b", "a\nb", "a\tb/\"", "\xff\x01", "é/\\", "100644 a", "wide"}
	for i := range wide {
		paths = append(paths, fmt.Sprint("wide/", i))
	}
	return paths
}

// A comparison is two trees and what git diff-tree says of them.
type comparison struct {
	from, to ID
	changes  []string
}

// comparisons asks Git about each commit and each of its parents.
func comparisons(scratch *gittest.Repo) (all []comparison) {
	trees, empty := map[string]string{}, scratch.Git("mktree")
	var pairs strings.Builder
	for line := range strings.Lines(scratch.Git("log", "--all", "--topo-order", "--reverse", "--format=%H %T %P")) {
		ids := strings.Fields(line)
		trees[ids[0]] = ids[1]
		if len(ids) == 2 {
			fmt.Fprintln(&pairs, empty, ids[1])
		}
		for _, parent := range ids[2:] {
			fmt.Fprintln(&pairs, trees[parent], ids[1])
		}
	}
	out := scratch.Feed(pairs.String(), "git", "diff-tree", "--stdin", "-r", "-z", "--no-renames") + "\n"
	for out = strings.Replace(out, "\x00\n", "\x00", 1); out != ""; {
		var head, path string
		if out[0] != ':' {
			head, out, _ = strings.Cut(out, "\n")
			from, to, _ := strings.Cut(head, " ")
			all = append(all, comparison{from: ID(from), to: ID(to)})
			continue
		}
		head, out, _ = strings.Cut(out, "\x00")
		path, out, _ = strings.Cut(out, "\x00")
		all[len(all)-1].changes = append(all[len(all)-1].changes, head[:len(head)-1]+path)
	}
	return all
}

// rawDiff spells changes as git diff-tree does, without the letter.
func rawDiff(t *testing.T, repo *Repo, from, to ID, only PathSet) (changes []string, err error) {
	err = repo.Diff(t.Context(), from, to, only, func(c Change) error {
		changes = append(changes, fmt.Sprintf(":%06o %06o %0*s %0*s %s", c.Old.Mode, c.New.Mode, len(to), c.Old.ID, len(to), c.New.ID, c.Path))
		return nil
	})
	return changes, err
}

func sizesIn(t *testing.T, scratch *gittest.Repo) map[ID]int64 {
	sizes := map[ID]int64{}
	for line := range strings.Lines(scratch.Git("cat-file", "--batch-all-objects", "--batch-check=%(objectname) %(objectsize)")) {
		var id ID
		var size int64
		_, err := fmt.Sscan(line, &id, &size)
		require.NoError(t, err)
		sizes[id] = size
	}
	return sizes
}

func requireSameDiffs(t *testing.T, repo *Repo, want []comparison) {
	only := PathSet{}
	only.Add("a/b")
	only.Add("wide/7")
	for _, c := range want {
		got, err := rawDiff(t, repo, c.from, c.to, nil)
		require.NoError(t, err)
		require.Equal(t, c.changes, got)
		var chosen []string
		for _, change := range c.changes {
			if strings.HasSuffix(change, " a/b") || strings.HasSuffix(change, " wide/7") {
				chosen = append(chosen, change)
			}
		}
		got, err = rawDiff(t, repo, c.from, c.to, only)
		require.NoError(t, err)
		require.Equal(t, chosen, got)
	}
}

func packFiles(t *testing.T, scratch *gittest.Repo, pattern string) []string {
	files, err := filepath.Glob(scratch.Path("objects/pack/" + pattern))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	return files
}

// layouts store the objects of source in an empty repository. middle is a commit half way.
var layouts = []struct {
	name  string
	store func(source, target *gittest.Repo, middle string)
}{
	{"long chains of offset deltas", func(source, target *gittest.Repo, _ string) {
		send(source, target, "", "--all --no-reuse-delta --delta-base-offset --depth=4095 --window=2", "index-pack --stdin")
	}},
	{"id deltas", func(source, target *gittest.Repo, _ string) { send(source, target, "", "--all", "index-pack --stdin") }},
	{"loose", func(source, target *gittest.Repo, _ string) { send(source, target, "", "--all", "unpack-objects") }},
	{"a thin pack on loose objects", func(source, target *gittest.Repo, middle string) {
		send(source, target, middle+"\n", "", "unpack-objects")
		send(source, target, "^"+middle+"\n", "--all --thin --delta-base-offset", "index-pack --stdin --fix-thin")
	}},
	{"alternates", func(source, target *gittest.Repo, _ string) {
		target.Write("objects/info/alternates", "# borrowed\n"+source.Path("objects")+"\n")
	}},
	{"offsets of 64 bits", func(source, target *gittest.Repo, _ string) {
		send(source, target, "", "--all", "index-pack --stdin --index-version=2,500")
	}},
}

func send(source, target *gittest.Repo, revisions, options, receiver string) {
	source.Feed(revisions, "sh", "-c", `git pack-objects -q --threads=1 --revs --stdout `+options+` | git -C "$0" `+receiver, target.Dir)
}

func TestDiffsAndSizesAgreeWithGit(t *testing.T) {
	t.Parallel()
	for seed, format := range gittest.Formats {
		t.Run(format, func(t *testing.T) {
			if seed > 0 {
				gittest.Slow(t)
			}
			source := gittest.Init(t, "--bare", "--object-format="+format)
			ids := source.RandomHistory(rand.New(rand.NewPCG(uint64(seed), 1)), 60, oddPaths(100))
			sizes, want := sizesIn(t, source), comparisons(source)
			require.Greater(t, len(want), len(ids))
			for _, layout := range layouts {
				t.Run(layout.name, func(t *testing.T) {
					target := gittest.Init(t, "--bare", "--object-format="+format)
					layout.store(source, target, ids[len(ids)/2])
					target.Git("mktree")
					repo := open(t, target)
					requireSameDiffs(t, repo, want)
					for id, size := range sizes {
						if !repo.objects().has(id) { // a file that a folder replaced in the same commit
							continue
						}
						got, err := repo.Size(t.Context(), id)
						require.NoError(t, err)
						require.Equal(t, size, got, id)
					}
					assert.Empty(t, repo.readers, "Git was asked")
				})
			}
		})
	}
}

func TestARepackTakesNothingAway(t *testing.T) {
	t.Parallel()
	scratch := gittest.Init(t, "--bare")
	scratch.RandomHistory(rand.New(rand.NewPCG(2, 1)), 40, oddPaths(20))
	want, old := comparisons(scratch), packFiles(t, scratch, "*.pack")[0]
	mapped, listed := open(t, scratch), open(t, scratch)
	requireSameDiffs(t, mapped, want[:5])
	listed.objects().listing.Do(listed.objects().listPacks)
	scratch.Git("repack", "-adfq")
	require.NoFileExists(t, old)
	requireSameDiffs(t, mapped, want)
	assert.Empty(t, mapped.readers)
	requireSameDiffs(t, listed, want)
	assert.NotEmpty(t, listed.readers)
}

func TestOldModesAreReadAsGitReadsThem(t *testing.T) {
	t.Parallel()
	scratch := gittest.Init(t, "--bare")
	var trees []string
	for _, mode := range []string{"100644", "100664", "100600", "100744", "100755", "100655", "0100644", "120777", "120000", "160000", "644"} {
		trees = append(trees, scratch.Feed(mode+" a\x00"+strings.Repeat("x", 20), "git", "hash-object", "-w", "--literally", "--stdin", "-t", "tree"))
	}
	repo := open(t, scratch)
	for i, tree := range trees[1:] {
		got, err := rawDiff(t, repo, ID(trees[i]), ID(tree), nil)
		require.NoError(t, err)
		want := strings.NewReplacer("M\t", "", "T\t", "").Replace(scratch.Git("diff-tree", trees[i], tree))
		assert.Equal(t, want, strings.Join(got, ""))
	}
}

func replaceFile(t *testing.T, path string, data []byte) {
	require.NoError(t, os.Remove(path))
	require.NoError(t, os.WriteFile(path, data, 0o444))
}
