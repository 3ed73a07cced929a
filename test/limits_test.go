package test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

const (
	openPolicy = "version: 1\ntimeout: 10m\naccess: [{refs: refs/**, who: anyone, allow: all}]\n"
	filePolicy = openPolicy + "protect: [{refs: refs/**, paths: {deny: secret}, max-file-size: 1MiB}]\n"
	// memoryCap is what each process may map as data, in KiB.
	memoryCap = 768 << 10
)

// A trial is a repository in which the hook is called directly, as Git would
// not carry some of these inputs as far as the hook.
type trial struct {
	*gittest.Repo
	tree, commit string
}

func (r *trial) policy(text string) { r.Write("info/push-policy.yaml", text) }

func (r *trial) object(kind, content string) string {
	return r.Feed(content, "git", "hash-object", "-w", "--literally", "--stdin", "-t", kind)
}

// rawID returns an id as a tree stores it.
func (r *trial) rawID(id string) string {
	raw, err := hex.DecodeString(id)
	require.NoError(r.T, err)
	return string(raw)
}

// creation returns the hook's input for a new ref.
func creation(ref, id string) string {
	return strings.Repeat("0", len(id)) + " " + id + " " + ref + "\n"
}

func (r *trial) branchOf(tree string) string {
	return creation("refs/heads/a", r.Git("commit-tree", "-m", "x", tree))
}

// folder returns a tree of count entries that are all the same object.
func (r *trial) folder(count int, kind, id string) string {
	var entries strings.Builder
	for i := range count {
		fmt.Fprintf(&entries, "%s %s %s\t%d\n", map[string]string{"tree": "040000", "blob": "100644"}[kind], kind, id, i)
	}
	return r.Feed(entries.String(), "git", "mktree")
}

// nested returns a tree in which each folder holds the next, under the given names.
func (r *trial) nested(names ...string) string {
	entry := "100644 blob " + r.object("blob", "")
	for i := len(names) - 1; i >= 0; i-- {
		entry = "040000 tree " + r.Feed(entry+"\t"+names[i]+"\n", "git", "mktree")
	}
	return strings.TrimPrefix(entry, "040000 tree ")
}

func padded(text string, size int) string { return text + strings.Repeat("#", size-len(text)) }

// limits gives, for each documented limit, the input of that size.
var limits = []struct {
	refusal string
	limit   int
	input   func(r *trial, size int) string
}{
	{"larger than the limit of 16 MiB", 16 << 20, func(r *trial, size int) string {
		r.policy("version: 1\ntimeout: 10m\n")
		r.Write("info/allowed-users", padded(strings.Repeat("refs/heads/some-team/.* ann bob\n", size/33)+"refs/heads/a .*\n", size))
		return creation("refs/heads/a", r.commit)
	}},
	{"larger than the limit of 4 MiB", 4 << 20, func(r *trial, size int) string {
		r.policy(padded("version: 1\naccess:\n"+strings.Repeat("- {branches: a, who: anyone, allow: all}\n", size/42), size))
		return creation("refs/heads/a", r.commit)
	}},
	{"the limit of 64 files", 64, func(r *trial, size int) string {
		r.policy(openPolicy + "include: '2'")
		for i := 2; i < size; i++ {
			r.Write(fmt.Sprint("info/", i), fmt.Sprintf("include: '%d'", i+1))
		}
		r.Write(fmt.Sprint("info/", size), "version: 1")
		return creation("refs/heads/a", r.commit)
	}},
	{"the pattern has 4097 bytes", 4096, func(r *trial, size int) string {
		r.policy(openPolicy + "protect: [{branches: '" + strings.Repeat("?", size) + "', block: all}]")
		return creation("refs/heads/a", r.commit)
	}},
	{"a ref name is longer than the limit", 4096, func(r *trial, size int) string {
		return creation(padded("refs/heads/", size), r.commit)
	}},
	{"is not a user name", 256, func(r *trial, size int) string {
		r.policy(openPolicy + "identity: env:PUSHER")
		r.Env = append(r.Env, "PUSHER="+strings.Repeat("a", size))
		return creation("refs/heads/a", r.commit)
	}},
	{"the limit of 100000 refs", 100_000, func(r *trial, size int) string {
		r.policy(openPolicy + "audit: log")
		var input strings.Builder
		for i := range size {
			input.WriteString(creation(fmt.Sprint("refs/heads/", i), r.commit))
		}
		return input.String()
	}},
	{"the limit of 100000 commits", 100_000, func(r *trial, size int) string {
		r.policy(filePolicy)
		r.Feed(strings.Repeat("commit refs/made\ncommitter A <a@example.com> 1 +0000\ndata 0\n", size), "git", "fast-import", "--quiet", "--force")
		tip := r.Git("rev-parse", "refs/made")
		r.Git("update-ref", "-d", "refs/made")
		return creation("refs/heads/a", tip)
	}},
	{"the limit of 1000000 paths", 1000, func(r *trial, size int) string { // each folder and its files are 1,000 paths
		r.policy(filePolicy)
		return r.branchOf(r.folder(size, "tree", r.folder(999, "blob", r.object("blob", ""))))
	}},
	{"a path longer than the limit", 4096, func(r *trial, size int) string {
		r.policy(filePolicy)
		return r.branchOf(r.nested(strings.Repeat("a", 2000), strings.Repeat("b", size-2001)))
	}},
	{"is larger than the limit of 16 MiB", 16 << 20, func(r *trial, size int) string {
		r.policy(filePolicy)
		return creation("refs/heads/a", r.object("commit", padded(r.Git("cat-file", "commit", r.commit), size)))
	}},
	{"the trees along one path are larger", 4, func(r *trial, size int) string { // each is a little under 16 MiB
		r.policy(filePolicy)
		var padding strings.Builder
		for i, blob := 0, r.rawID(r.object("blob", "")); padding.Len() < 15<<20+1<<19; i++ {
			fmt.Fprintf(&padding, "100644 %0900d\x00%s", i, blob)
		}
		tree := r.tree
		for range size {
			tree = r.object("tree", "40000 !\x00"+r.rawID(tree)+padding.String())
		}
		return r.branchOf(tree)
	}},
	{"the limit of 100 tags", 100, func(r *trial, size int) string {
		r.policy(filePolicy)
		id, kind := r.commit, "commit"
		for range size {
			id, kind = r.object("tag", fmt.Sprintf("object %s\ntype %s\ntag t\ntagger A <a@example.com> 1 +0000\n\n", id, kind)), "tag"
		}
		return creation("refs/tags/a", id)
	}},
}

func newTrial(t *testing.T) *trial {
	r := &trial{Repo: gittest.Init(t, "--bare").With("GIT_DIR=.")}
	r.Git("config", "core.compression", "0") // some objects have 16 MiB
	r.tree = r.Git("mktree")
	r.commit = r.Git("commit-tree", "-m", "x", r.tree)
	r.policy(openPolicy)
	return r
}

func (r *trial) judge(input string) (string, int) {
	r.Write("input", input)
	return r.Try("sh", "-c", fmt.Sprintf(`ulimit -d %d && exec "$0" pre-receive <input`, memoryCap), program)
}

func TestEachLimitJustBelowAndAbove(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	for _, c := range limits {
		t.Run(c.refusal, func(t *testing.T) {
			t.Parallel()
			r := newTrial(t)
			out, code := r.judge(c.input(r, c.limit))
			assert.Zero(t, code, "%.1000s", out)
			out, code = r.judge(c.input(r, c.limit+1))
			assert.Equal(t, 2, code)
			assert.Contains(t, out, c.refusal)
		})
	}
}

func TestATreeBombIsRefused(t *testing.T) {
	gittest.Slow(t)
	eachMode(t, func(t *testing.T, mode string) {
		s := newSite(t, mode, map[string]string{"push-policy.yaml": filePolicy})
		r := &trial{Repo: s.work}
		tree := r.folder(10, "blob", r.object("blob", "boom"))
		for range 9 {
			tree = r.folder(10, "tree", tree)
		}
		s.refused("it changes more than the limit of 1000000 paths", r.Git("commit-tree", "-m", "ten billion files", tree)+":refs/heads/main")
	})
}

func TestManyTagsTakeFewGitProcesses(t *testing.T) {
	t.Parallel()
	s := newSite(t, "pre-receive", map[string]string{"push-policy.yaml": filePolicy})
	var history strings.Builder
	for i := range 300 {
		fmt.Fprintf(&history, "commit refs/heads/main\nmark :1\ncommitter A <a@example.com> %d +0000\ndata 0\nreset refs/tags/v%[1]d\nfrom :1\n", i)
	}
	s.work.Feed(history.String(), "git", "fast-import", "--quiet")
	s.sabotageGit("pre-receive", "rev-list", "echo >>started")
	s.allowed("--mirror")
	assert.Equal(t, "\n", s.server.Read("started"))
}
