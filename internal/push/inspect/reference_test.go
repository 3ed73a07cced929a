package inspect

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/policy"
)

const (
	pathRules = "paths: {deny: [vault, apps/deploy/**], ban: '**/*.pem'}"
	sizeLimit = 270
)

var somePaths = strings.Fields("vault vault/a apps apps/deploy/a apps/b a.pem lib/b.pem lib lib/c d e f g")

// A file is a line of git ls-tree. Its zero value stands for nothing.
type file struct {
	mode, id string
	size     int
}

// A reference applies the rules of docs/content.md to each path of each commit, with no shortcut.
type reference struct {
	*gittest.Repo
	ids     []string
	files   map[string]map[string]file
	bases   map[[2]string][]string
	unclear bool // merge bases disagree, and the manual leaves that to Git
}

func newReference(t *testing.T, seed uint64, count int) *reference {
	server := gittest.Init(t, "--bare", "--object-format="+gittest.Formats[seed%2])
	ids := server.RandomHistory(rand.New(rand.NewPCG(seed, 1)), count, somePaths)
	return &reference{Repo: server, ids: ids, files: map[string]map[string]file{}, bases: map[[2]string][]string{}}
}

func (r *reference) filesOf(commit string) map[string]file {
	if r.files[commit] == nil {
		r.files[commit] = map[string]file{}
		for line := range strings.Lines(r.Git("ls-tree", "-rl", commit)) {
			fields := strings.Fields(line)
			size, _ := strconv.Atoi(fields[3]) // a submodule has none
			r.files[commit][fields[4]] = file{fields[0], fields[2], size}
		}
	}
	return r.files[commit]
}

func isRefused(path string, before, after file) bool {
	isLink := func(f file) bool { return f.mode == "120000" || f.mode == "160000" }
	return before != after && (strings.HasPrefix(path, "vault") || strings.HasPrefix(path, "apps/deploy/") ||
		path == "apps" && (isLink(before) || isLink(after)) || strings.HasSuffix(path, ".pem") && after != file{})
}

// leftAlone reports whether a commit has another's version, or the one from where the two parted.
func (r *reference) leftAlone(path, commit, other string) bool {
	if r.filesOf(commit)[path] == r.filesOf(other)[path] {
		return true
	}
	pair := [2]string{min(commit, other), max(commit, other)}
	if _, known := r.bases[pair]; !known {
		out, _ := r.Try("git", "merge-base", "--all", commit, other)
		r.bases[pair] = strings.Fields(out)
	}
	var base file
	for i, id := range r.bases[pair] {
		r.unclear = r.unclear || i > 0 && r.filesOf(id)[path] != base
		base = r.filesOf(id)[path]
	}
	return r.filesOf(commit)[path] == base
}

func (r *reference) offends(path, commit string, parents []string) bool {
	version := r.filesOf(commit)[path]
	if len(parents) == 0 {
		return isRefused(path, file{}, version)
	}
	if !slices.ContainsFunc(parents, func(p string) bool { return isRefused(path, r.filesOf(p)[path], version) }) {
		return false
	}
	takers := slices.DeleteFunc(slices.Clone(parents), func(p string) bool { return r.filesOf(p)[path] != version })
	if r.allLeftAlone(path, parents, takers...) {
		return false
	}
	for j, b := range parents {
		for _, a := range parents[:j] {
			if r.filesOf(a)[path].id != "" && r.filesOf(b)[path].id != "" && r.allLeftAlone(path, parents, a, b) && r.mergesTo(path, a, b, version) {
				return false
			}
		}
	}
	return true
}

func (r *reference) allLeftAlone(path string, parents []string, given ...string) bool {
	return !slices.ContainsFunc(parents, func(p string) bool {
		return !slices.ContainsFunc(given, func(other string) bool { return r.leftAlone(path, p, other) })
	})
}

// mergesTo reports whether Git merges two edits of a file to the given version.
func (r *reference) mergesTo(path, a, b string, version file) bool {
	if r.filesOf(a)[path] == r.filesOf(b)[path] || r.isNewSinceBase(path, a, b) {
		return false
	}
	out, code := r.Try("git", "merge-tree", "--write-tree", "--name-only", "--no-messages", a, b)
	lines := strings.Fields(out)
	return code < 2 && !slices.Contains(lines, path) && r.filesOf(lines[0])[path] == version
}

func (r *reference) isNewSinceBase(path, a, b string) bool {
	out, _ := r.Try("git", "merge-base", "--all", a, b)
	return slices.ContainsFunc(strings.Fields(out), func(base string) bool { return r.filesOf(base)[path] == file{} })
}

// offenders lists "SUBJECT PATH" under each rule, newest first.
func (r *reference) offenders(from, to int) (paths, sizes []string) {
	held := map[string]bool{}
	for id := range strings.FieldsSeq(r.Git("rev-list", "--objects", "--no-object-names", r.ids[from])) {
		held[id] = true
	}
	for line := range strings.Lines(r.Git("rev-list", "--reverse", "--parents", r.ids[to], "^"+r.ids[from])) {
		ids := strings.Fields(line)
		name := fmt.Sprint(slices.Index(r.ids, ids[0]), " ")
		var guarded, large []string
		for _, path := range slices.Sorted(slices.Values(somePaths)) {
			if r.offends(path, ids[0], ids[1:]) {
				guarded = append(guarded, name+path)
			}
			if f := r.filesOf(ids[0])[path]; f.size > sizeLimit && !held[f.id] {
				large, held[f.id] = append(large, name+path), true
			}
		}
		paths, sizes = append(guarded, paths...), append(large, sizes...)
	}
	return paths, sizes
}

var offender = regexp.MustCompile(`^commit \w+ \((\d+)\) \w+ ([^,]+),.*`)

func requireOffenders(t *testing.T, want []string, reasons []policy.Reason, update string) {
	var got []string
	for _, reason := range reasons {
		if strings.HasSuffix(reason.Message, "not counting merges") {
			require.Greater(t, len(want), maxShown, update)
			return
		}
		message, _, _ := strings.Cut(reason.Message, " under ")
		got = append(got, offender.ReplaceAllString(message, "$1 $2"))
	}
	if len(want) > maxShown {
		want = append(want[:maxShown:maxShown], fmt.Sprintf("and %d more", len(want)-maxShown))
	}
	require.Equal(t, want, got, update)
}

func TestFindingsAgreeWithAPlainReference(t *testing.T) {
	t.Parallel()
	seeds, verdicts := uint64(3), map[string]int{}
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		r, rng := newReference(t, seed, 30), rand.New(rand.NewPCG(seed, 2))
		for range 10 {
			from := 1 + rng.IntN(len(r.ids)-1)
			to := min(max(1, from-2+rng.IntN(12)), len(r.ids)-1)
			r.unclear = false
			paths, sizes := r.offenders(from, to)
			update := fmt.Sprintf("seed %d, %d..%d", seed, from, to)
			requireOffenders(t, sizes, judge(t, r.Repo, fmt.Sprint("max-file-size: ", sizeLimit), from, to), update)
			if !r.unclear {
				requireOffenders(t, paths, judge(t, r.Repo, pathRules, from, to), update)
				verdicts[fmt.Sprint(len(paths) == 0)]++
			}
		}
	}
	assert.ElementsMatch(t, []string{"true", "false"}, slices.Collect(maps.Keys(verdicts)))
}

func TestAMergeThatReplacesItsSecondParentsLinkIsFound(t *testing.T) {
	t.Parallel()
	var h history
	root := h.commit("root", nil, "apps=1")
	link := h.commit("link", []int{root})
	h.script.WriteString("M 120000 inline apps\ndata 1\nx\n")
	topic := h.commit("topic", []int{root}, "open=1")
	merge := h.commit("replaces", []int{topic, link}, "apps=2")
	reasons := judge(t, h.build(t), pathRules, link, merge)
	require.Len(t, reasons, 1)
	assert.Contains(t, reasons[0].Message, "(replaces) changes apps")
}

func TestFindingsDoNotDependOnTheCores(t *testing.T) {
	gittest.Slow(t)
	r := newReference(t, 0, 3*chunkSize)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	checks := fmt.Sprint(pathRules, ", commit-message: {must-not: '7'}, max-file-size: ", sizeLimit)
	want := judge(t, r.Repo, checks, 0, len(r.ids)-1)
	require.Greater(t, len(want), 2*(maxShown+1))
	reached, err := strconv.Atoi(r.Git("rev-list", "--count", r.ids[len(r.ids)-1]))
	require.NoError(t, err)
	require.Greater(t, reached, chunkSize)
	for _, cores := range []int{2, 4} {
		runtime.GOMAXPROCS(cores)
		assert.Equal(t, want, judge(t, r.Repo, checks, 0, len(r.ids)-1))
	}
}
