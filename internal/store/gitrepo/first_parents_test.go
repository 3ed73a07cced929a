package gitrepo

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// The history has skewed dates, so Git's own walk can end early or late.
func TestFirstParentsAgreeWithWholeLists(t *testing.T) {
	scratch, rng := gittest.Init(t, "--bare"), rand.New(rand.NewPCG(3, 4))
	ids := randomHistory(scratch, rng, 60)
	repo := open(t, scratch)
	pick := func() ID { return ids[rng.IntN(len(ids))] }
	lineOf := func(id ID) []string { return strings.Fields(scratch.Git("rev-list", "--first-parent", string(id))) }
	for round := range 80 {
		tip, lines := pick(), []ID{pick(), pick()}
		skipped := slices.Concat(lineOf(lines[0]), lineOf(lines[1]))
		var known, want []ID
		if round%3 == 0 {
			known = []ID{pick()}
			skipped = append(skipped, strings.Fields(scratch.Git("rev-list", string(known[0])))...)
		}
		whole := lineOf(tip)
		for _, id := range whole {
			if !slices.Contains(skipped, id) {
				want = append(want, ID(id))
			}
		}
		span, err := repo.FirstParents(t.Context(), known, lines, tip, MaxCommits)
		require.NoError(t, err)
		_, err = span.RemoveReachable(t.Context(), span.From(tip))
		require.NoError(t, err)
		require.ElementsMatch(t, want, span.From(tip), "round %d", round)

		on, err := repo.OnFirstParentLine(t.Context(), lines[0], tip)
		require.NoError(t, err)
		require.Equal(t, slices.Contains(whole, string(lines[0])), on, "round %d", round)
	}
}
