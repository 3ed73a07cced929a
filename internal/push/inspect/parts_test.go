package inspect

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPartsCoverALargeFileAndCountItsLines(t *testing.T) {
	t.Parallel()
	var text strings.Builder
	for line := 1; text.Len() < 2*partSize+100; line++ {
		fmt.Fprintf(&text, "%d %s\n", line, strings.Repeat("x", line%200))
	}
	rest, parts := text.String(), 0
	require.NoError(t, splitParts(t.Context(), strings.NewReader(text.String()), func(part []byte, firstLine int) error {
		require.True(t, bytes.HasPrefix(part, fmt.Append(nil, firstLine, " ")) && bytes.HasSuffix(part, []byte("\n")))
		start := strings.Index(text.String(), "\n"+string(part[:20])) + 1
		require.LessOrEqual(t, start, text.Len()-len(rest), "no line is left out")
		rest, parts = text.String()[start+len(part):], parts+1
		return nil
	}))
	assert.Empty(t, rest)
	assert.Equal(t, 3, parts)
}

func TestAWordAcrossTwoPartsOfOneLineIsSeenWhole(t *testing.T) {
	t.Parallel()
	line, seen := strings.Repeat("x", partSize-3)+"needle"+strings.Repeat("x", partSize), 0
	require.NoError(t, splitParts(t.Context(), strings.NewReader(line), func(part []byte, firstLine int) error {
		assert.Equal(t, 1, firstLine)
		seen += bytes.Count(part, []byte("needle"))
		return nil
	}))
	assert.Equal(t, 1, seen)
}

func TestNewLinesAreThoseThatNoParentHas(t *testing.T) {
	var old lineSet
	old.reset(0) // so that it has to grow
	for i := range 1000 {
		old.add(fmt.Append(nil, i, "\n"))
	}
	assert.Equal(t, [][2]int{{4, 8}, {10, 13}}, old.runsOutside([]byte("999\na\nb\n0\n1\r\n5")))
}
