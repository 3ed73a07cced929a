package prove

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func protectionEdits(t *testing.T, before, after string) []Edit {
	const start = "version: 1\naccess: [{refs: refs/**, who: anyone, allow: all}]\nprotect: "
	return analyzer().Protections(parse(t, "old", start+"[{"+before+"}]"), parse(t, "new", start+"[{"+after+"}]"))
}

func TestAWiderProtectionIsReported(t *testing.T) {
	const size = ", max-file-size: 1k"
	for _, c := range []struct{ before, after, want string }{
		{"branches: main" + size, "branches: [main, next]" + size, "refs/heads/next refs/heads/main"},
		{"name: a, branches: main" + size, "name: b, branches: 're:main|next', signed: true" + size, "refs/heads/next refs/heads/main"},
		{"branches: [a, b], except: {branches: b}" + size, "branches: [a, b]" + size, "refs/heads/b refs/heads/a"},
		{"branches: a" + size + "}, {branches: b" + size, "branches: [a, b]" + size, "refs/heads/b refs/heads/a"},
		{"branches: main" + size, "branches: [main, 're:.*a.{40}']" + size, "past the work limit"},
		{"branches: [main, next]" + size, "branches: 're:main|next'" + size, ""},
		{"branches: '**'" + size, "branches: main" + size, ""},
		{"branches: main" + size, "branches: next" + size, ""},
		{"branches: main" + size, "branches: [main, dev/$USER/**]" + size, ""},
		{"branches: main, trusted: {branches: next}" + size, "branches: [main, next]" + size, ""},
		{"branches: main" + size, "branches: main" + size + "}, {branches: '**'" + size, ""},
		{"branches: main, repos: a" + size, "branches: main" + size, ""},
		{"branches: main, block: force", "branches: '**', block: force", ""},
	} {
		var got *Widening
		for _, edit := range protectionEdits(t, c.before, c.after) {
			if edit.Widens != nil {
				got = edit.Widens
			}
		}
		if c.want == "" {
			assert.Nil(t, got, c.after)
		} else if assert.NotNil(t, got, c.after) && !strings.Contains(c.after, "{40}") {
			assert.Equal(t, c.want, got.From+" "+got.To)
			assert.Equal(t, []string{"max-file-size"}, got.Checks)
		}
	}
}

func TestEachKeyOfAProtectionIsCompared(t *testing.T) {
	a, b := strings.Repeat("a", 40), strings.Repeat("b", 40)
	for _, c := range [][3]string{
		{"judge", "judge: tip", "judge: first-parent"},
		{"files", "files: a", "files: b"},
		{"except.files", "except: {files: a}", "except: {files: b}"},
		{"files except.files", "files: a", "except: {files: a}"},
		{"trusted", "trusted: {commits: " + a + "}", "trusted: {commits: " + b + "}"},
		{"blocked-commits", "blocked-commits: " + a, "blocked-commits: " + b},
		{"signed-off", "signed-off: author", "signed-off: committer"},
		{"author-name", "author-name: {must: a}", "author-name: {must-not: a}"},
		{"committer-name", "committer-name: {must: a}", "committer-name: {must: b}"},
		{"tagger-email", "tagger-email: {must: a}", "tagger-email: {must: a, is-pusher: true}"},
		{"merges-only", "merges-only: true", "merges-only: false"},
		{"keep-first-parent", "keep-first-parent: true", "keep-first-parent: false"},
		{"portable-paths", "portable-paths: true", "portable-paths: false"},
		{"deny-types", "deny-types: symlink", "deny-types: binary"},
		{"file-contents", "file-contents: {must-not: a}", "file-contents: {must-not: b}"},
	} {
		const rest = "refs: refs/**, max-file-size: 1k, "
		edits := protectionEdits(t, rest+c[1], rest+c[2])
		require.Len(t, edits, 1, c[0])
		assert.Equal(t, strings.Fields(c[0]), edits[0].Keys)
	}
}
