package inspect

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestChangedRunsHoldEveryNewLine(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		var old []byte
		for range rng.IntN(60) {
			old = append(old, strings.Repeat("ab"[rng.IntN(2):], rng.IntN(30))+"\n"...)
		}
		text := slices.Clone(old)
		for range rng.IntN(4) {
			at := rng.IntN(len(text) + 1)
			text = slices.Replace(text, at, min(at+rng.IntN(200), len(text)), []byte("\nab\nc"[rng.IntN(6):])...)
		}
		runs, oldLines, at := changedRuns(old, text), slices.Collect(strings.Lines(string(old))), 0
		for line := range bytes.Lines(text) {
			covered := slices.ContainsFunc(runs, func(run [2]int) bool { return run[0] <= at && at+len(line) <= run[1] })
			require.True(t, covered || slices.Contains(oldLines, string(line)), "%q after %q", text, old)
			at += len(line)
		}
		require.Empty(t, changedRuns(old, old))
	}
}
