package hook

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/exit"
	"git-update-hook/refmatch"
)

var ids = strings.Repeat("0", 40) + " " + strings.Repeat("a", 40) + " "

func TestReadUpdatesLimits(t *testing.T) {
	line, longest := ids+"refs/heads/x\n", "refs/"+strings.Repeat("x", maxRefLength-5)
	for input, want := range map[string]int{strings.Repeat(line, maxUpdates): maxUpdates, ids + longest: 1} {
		updates, err := ReadUpdates(strings.NewReader(input))
		require.NoError(t, err)
		assert.Len(t, updates, want)
	}
	for input, want := range map[string]string{
		strings.Repeat(line, maxUpdates+1): "limit of 100000 refs",
		ids + longest + "x":                "limit of 4096 bytes",
		strings.Repeat("x", 1<<20):         "limit of 4096 bytes",
		"":                                 "no ref updates",
		line + "\n":                        "line 2 is not OLD NEW REF",
		ids + "refs/heads/a b":             "not a valid full ref name",
		"0 0 refs/heads/x":                 "not an object id",
	} {
		_, err := ReadUpdates(strings.NewReader(input))
		assert.ErrorContains(t, err, want)
	}
}

type panicReader struct{ io.Reader }

func TestAPanicRefuses(t *testing.T) {
	var stderr strings.Builder
	assert.Equal(t, exit.Undecided, RunPreReceive(FromInfo, panicReader{}, &stderr))
	assert.Contains(t, stderr.String(), "refused: could not check this push\n  internal error: runtime error")
}

func FuzzReadUpdates(f *testing.F) {
	f.Add(ids + "refs/heads/x\n")
	f.Fuzz(func(t *testing.T, input string) {
		updates, err := ReadUpdates(strings.NewReader(input))
		require.Equal(t, err != nil, len(updates) == 0)
		for _, u := range updates {
			require.True(t, refmatch.ValidRef(u.Ref))
			require.Len(t, u.New, len(u.Old))
		}
	})
}
