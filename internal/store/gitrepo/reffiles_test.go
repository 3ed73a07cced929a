package gitrepo

import (
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// withRefFiles makes a repository whose refs are in files, whatever the other tests use.
func withRefFiles(t *testing.T) *gittest.Repo {
	t.Helper()
	t.Setenv("TEST_REF_FORMAT", "files")
	return gittest.Init(t)
}

// listsLikeGit compares the two ways to list refs, and reports whether the files were enough.
func listsLikeGit(t *testing.T, work *gittest.Repo, names ...string) bool {
	t.Helper()
	repo, err := Open(work.Dir)
	require.NoError(t, err)
	defer repo.Close()
	refs, ok := repo.refsInFiles(names, refFilter{})
	if !ok {
		return false
	}
	want, err := work.Command("git", append([]string{"for-each-ref", "--format=%(objectname) %(refname)"}, names...)...).Output()
	require.NoError(t, err)
	var got strings.Builder
	for _, ref := range refs {
		got.WriteString(string(ref.ID) + " " + ref.Name + "\n")
	}
	assert.Equal(t, string(want), got.String(), names)
	return true
}

func TestRefsInFilesAreThoseThatGitLists(t *testing.T) {
	work := withRefFiles(t)
	ids := []string{work.Commit("one"), work.Commit("two")}
	work.Git("tag", "-am", "peeled", "v1")
	ids = append(ids, work.Git("rev-parse", "v1"))
	// Some sort before the slash and some after it.
	leaves := []string{"a/b", "a/b-", "a/c/d", "a-", "a.b", "a0", "ab/c", "b", "é", "z"}
	scopes := []string{"refs/", "refs/tags", "refs/tags/", "refs/tags/a", "refs/tags/a/", "refs/tags/a/b", "refs/tags/b/", "refs/tags/b/c", "refs/tag", "refs/a", "refs/zz"}
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 6 {
		var commands strings.Builder
		for _, leaf := range leaves {
			if pick := random.IntN(6); pick < len(ids) {
				commands.WriteString("update refs/tags/" + leaf + " " + ids[pick] + "\n")
			} else if pick == len(ids) {
				commands.WriteString("delete refs/tags/" + leaf + "\n")
			}
		}
		work.Feed(commands.String(), "git", "update-ref", "--stdin")
		if round%2 == 1 {
			work.Git("pack-refs", "--all")
		}
		for _, scope := range scopes {
			assert.True(t, listsLikeGit(t, work, scope), scope)
		}
		assert.True(t, listsLikeGit(t, work, "refs/tags/z", "refs/tags/a", "refs/tags/a/c", "refs/heads/"))
	}
}

func TestUnusualRefFilesAreListedLikeGitOrLeftToIt(t *testing.T) {
	const header = "# pack-refs with: peeled fully-peeled sorted \n"
	work := withRefFiles(t)
	id := work.Commit("one")
	for _, c := range [][2]string{
		{"refs/tags/a.lock", id + "\n"}, {"refs/tags/.a", id + "\n"}, {"refs/tags/a", ""}, {"refs/tags/a", id}, {"refs/tags/a", id + "\r\n"},
		{"refs/tags/a", strings.ToUpper(id) + "\n"}, {"refs/tags/a", strings.Repeat("0", 40) + "\n"}, {"refs/tags/a", "ref: refs/heads/main\n"},
		{"packed-refs", ""}, {"packed-refs", header}, {"packed-refs", id + " refs/tags/b\n" + id + " refs/tags/a\n"},
		{"packed-refs", header + id + " refs/tags/a"}, {"packed-refs", header + id + " refs/tags/a..b\n"},
	} {
		work.Write(".git/"+c[0], c[1])
		listsLikeGit(t, work, "refs/")
		require.NoError(t, os.Remove(work.Path(".git/"+c[0])))
	}
	require.True(t, listsLikeGit(t, work, "refs"))
	require.NoError(t, os.Rename(work.Path(".git/refs"), work.Path(".git/elsewhere")))
	require.NoError(t, os.Symlink("elsewhere", work.Path(".git/refs")))
	listsLikeGit(t, work, "refs")
	assert.True(t, listsLikeGit(t, work, "refs/"))
}
