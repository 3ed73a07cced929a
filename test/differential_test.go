package test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/internal/testkit/peers"
)

// A duel runs the howto's script and the hook in one repository.
type duel struct {
	*gittest.Repo
	script string
	ids    map[string]string
}

func newDuel(t *testing.T) *duel {
	gittest.Slow(t)
	script, err := peers.Script()
	gittest.Need(t, err == nil, "the Debian package git-doc")
	repo := gittest.Init(t, "--bare").With("GIT_DIR=.")
	tree := repo.Git("mktree")
	base := repo.Git("commit-tree", "-m", "base", tree)
	repo.Git("tag", "v1", base)
	return &duel{repo, repo.Write("script", script), map[string]string{
		"none": strings.Repeat("0", 40), "base": base,
		"next": repo.Git("commit-tree", "-m", "next", "-p", base, tree),
		"side": repo.Git("commit-tree", "-m", "side", "-p", base, tree),
		"root": repo.Git("commit-tree", "-m", "root", tree),
	}}
}

// verdicts judges a move such as "base next".
func (d *duel) verdicts(ref, move string) (script, hook bool) {
	from, to, _ := strings.Cut(move, " ")
	_, theirs := d.Try(d.script, ref, d.ids[from], d.ids[to])
	_, ours := d.Try(program, ref, d.ids[from], d.ids[to])
	return theirs == 0, ours == 0
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

// randomAllowed writes a file that uses none of the listed differences.
func randomAllowed(rng *rand.Rand, me string) string {
	var file strings.Builder
	for range rng.IntN(6) {
		file.WriteString(pick(rng, "", "", "", "", "\n", "# comment \\\n", "  ", " # note\n") + pick(rng, "", "+", "+", "++"))
		file.WriteString(pick(rng, "refs/heads/", "refs/heads/", "^refs/heads/", "refs/tags/", "refs/.*/", ""))
		file.WriteString(pick(rng, ".*", ".*", ".*", "main", "main$", "ma", "*", "a/.*", "a/", "[a-m].*", "[^/]*",
			`v[0-9]`, `v[0-9]+`, `v[0-9]\\+`, `v.\\.0`, `(main|a)`, `main\\|refs/heads/a/b`, `[[:alpha:]]\\{4\\}`, `v\d`))
		for range rng.IntN(3) {
			file.WriteString(pick(rng, " ", "\t", " \\\n ", " \\\n# comment\n\n"))
			file.WriteString(pick(rng, me, me, ".*", "other", me+"x", me[:1], me[:1]+".*", "*", me+",other", `other\\|`+me, me+"$"))
		}
		file.WriteString("\n")
	}
	return file.String()
}

func TestAgreesWithTheScript(t *testing.T) {
	t.Parallel()
	d, rng, allowed := newDuel(t), rand.New(rand.NewPCG(7, 7)), 0
	user, group := idOf(t, "-un"), idOf(t, "-gn")
	for range 50 {
		users, groups := randomAllowed(rng, user), randomAllowed(rng, group)
		d.Write("info/allowed-users", users)
		d.Write("info/allowed-groups", groups)
		for range 6 {
			ref := "refs/" + pick(rng, "heads/main", "heads/main", "heads/a/b", "heads/v2.0", "heads/v3", "tags/v1", "tags/v2", "notes/a")
			move := pick(rng, "none base", "base next", "next base", "next side", "base root", "base none", "base base")
			if ref == "refs/tags/v2" { // it does not exist, so Git has no old id for it
				move = "none base"
			}
			script, hook := d.verdicts(ref, move)
			require.Equal(t, script, hook, "%s %s\n-- users\n%s-- groups\n%s", ref, move, users, groups)
			if hook {
				allowed++
			}
		}
	}
	assert.Greater(t, allowed, 25, "too few allowed updates to mean anything")
}

func TestDiffersFromTheScriptAsDocumented(t *testing.T) {
	t.Parallel()
	d, me := newDuel(t), idOf(t, "-un")
	for _, c := range []struct {
		users, ref, move string
		hookAllows       bool
	}{
		{"refs/heads/a ME", "a", "none none", false},
		{"refs/heads/a bob # was ME", "a", "none base", false},
		{"refs/heads/[ bob\nrefs/heads/a ME", "a", "none base", false},
		{`refs/heads/a bob\|ME`, "a", "none base", true},
		{`refs/heads/v1\.0 ME`, "v1x0", "none base", false},
		{`refs/heads/a\{2\} ME`, "aa", "none base", true},
		{`refs/heads/\\(a\\|b\\) ME`, "a", "none base", true},
		{"refs/heads/$USER/.* .*", me + "/a", "none base", true},
		{"refs/heads/a ME\r", "a", "none base", true},
		{"\ufeffrefs/heads/a ME", "a", "none base", true},
		{"refs/heads/a\u00a0ME", "a", "none base", true},
	} {
		d.Write("info/allowed-users", strings.ReplaceAll(c.users, "ME", me)+"\n")
		script, hook := d.verdicts("refs/heads/"+c.ref, c.move)
		assert.Equal(t, fmt.Sprint(!c.hookAllows, c.hookAllows), fmt.Sprint(script, hook), c.users)
	}
}
