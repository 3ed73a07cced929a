package prove

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestHundredsOfDatesAreProven(t *testing.T) {
	const start = "version: 1\naccess:\n  - {branches: '**', who: anyone, allow: push}\n"
	grants, freezes := "", "protect:\n"
	for i := range 300 {
		grants += fmt.Sprintf("  - {branches: main, who: u%d, allow: force, from: %d-01-01, until: %[2]d-02-01}\n", i, 3000+i)
		freezes += fmt.Sprintf("  - {branches: main, block: update, bypass: dana, from: %d-12-23, until: %[1]d-12-31}\n", 3000+i)
	}
	for _, dated := range []string{grants, freezes} {
		p := parse(t, "new", start, dated)
		changes, doubts, err := analyzer().Diff(parse(t, "old", start), p)
		require.NoError(t, err)
		assert.Empty(t, doubts)
		assert.Len(t, changes, 300)
		findings, doubts, err := analyzer().Lint(p)
		require.NoError(t, err)
		assert.Empty(t, doubts)
		assert.Empty(t, findings)
		_, doubts, err = analyzer().Who(p, "", nil)
		require.NoError(t, err)
		assert.Empty(t, doubts)
	}
}

func TestReservedFoldersAddNothingToTheAnswers(t *testing.T) {
	const rules = "version: 1\naccess:\n  - {refs: refs/approvals/$USER/**, who: anyone, allow: all}\n  - {branches: '**', who: anyone, allow: all}\n"
	plain, reserving := parse(t, "p", rules), parse(t, "p", rules, "protect: [{branches: main, keep: 90d, approvals: [{who: ann}]}]")
	changes, doubts, err := analyzer().Diff(plain, reserving)
	require.NoError(t, err)
	assert.Empty(t, changes)
	assert.Empty(t, doubts)
	findings, doubts, err := analyzer().Lint(reserving)
	require.NoError(t, err)
	assert.Empty(t, findings)
	assert.Empty(t, doubts)
	want, _, err := analyzer().Who(plain, "", nil)
	require.NoError(t, err)
	rows, doubts, err := analyzer().Who(reserving, "", nil)
	require.NoError(t, err)
	assert.Equal(t, want, rows)
	assert.Empty(t, doubts)
}
