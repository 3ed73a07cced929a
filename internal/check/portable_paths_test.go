package check

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"git-update-hook/internal/testkit/gittest"
)

// Git on Linux guards only the names that can stand for .git. It knows Windows' devices only when it runs there.
func TestEveryNameThatGitProtectsIsUnportable(t *testing.T) {
	rng := rand.New(rand.NewPCG(16, 16))
	pick := func(from ...string) string { return from[rng.IntN(len(from))] }
	repo, names := gittest.Init(t), map[string]bool{}
	blob, input := repo.Feed("", "git", "hash-object", "-w", "--stdin"), ""
	for range 2000 {
		name := pick("", "", "\u200c", "x") + pick(".git", ".GIT", ".g\u200dit", "git~1", "GIT~1", "git~2", ".gitx", "git") +
			pick("", "", ".", " ", ". .", "\ufeff", ":", "::$INDEX_ALLOCATION", `\x`, "x", ".x")
		if !names[name] {
			names[name], input = true, input+"100644 "+blob+"\t"+name+"\x00"
		}
	}
	repo.Feed(input, "git", "-c", "core.protectNTFS=true", "-c", "core.protectHFS=true", "update-index", "-z", "--index-info")
	for taken := range strings.SplitSeq(repo.Git("ls-files", "-z")+"\x00", "\x00") {
		delete(names, taken)
	}
	assert.Greater(t, len(names), 30)
	for name := range names {
		assert.NotEmpty(t, unportable(name), "%q", name)
	}
}

func TestUnportableNames(t *testing.T) {
	for _, name := range []string{"aux.c", "AUX", "con.tar.gz", "nul .txt", "COM1", "lpt9.x", "com²", "conin$", "a:b", "a\tb", "a ", "\xff", strings.Repeat("x", 256)} {
		assert.NotEmpty(t, unportable(name), "%q", name)
	}
	for _, name := range []string{"auxiliary.c", "com10", "com", "config", ".gitignore", "a.aux", "é", "a b", "a~1", strings.Repeat("x", 255)} {
		assert.Empty(t, unportable(name), "%q", name)
	}
}
