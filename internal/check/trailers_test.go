package check

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// gitsTrailers asks one Git about many messages.
func gitsTrailers(t *testing.T, messages []string) []string {
	const last = "End-of-message: 1"
	dir := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	dir.Write("end", "title\n\n"+last+"\n")
	args := []string{"interpret-trailers", "--parse"}
	for i, message := range messages {
		dir.Write(strconv.Itoa(i), message+"\n")
		args = append(args, strconv.Itoa(i), "end")
	}
	answers := strings.Split(dir.Git(args...)+"\n", last+"\n")
	require.Greater(t, len(answers), len(messages))
	return answers
}

func ourTrailers(message string) (text string) {
	for _, found := range trailers(beforeDivider(strings.Split(message, "\n"))) {
		text += found.key + ": " + found.value + "\n"
	}
	return text
}

func TestTrailersAreReadAsGitDoes(t *testing.T) {
	pieces := []string{
		"", "", "", "", " ", "\r", "text", "text", "more text: here", "Signed-off-by: A <a@x>", "Signed-off-by: A <a@x>", "Signed-off-by: B <b@x>\r",
		"signed-off-by:A <a@x>", "Signed-off-by : A", "Acked-by: B", "Key:", ": value", "K_y: v", "\u212aey: v", " <c@x>", "\tpath", " Signed-off-by: C <c@x>",
		"(cherry picked from commit 1)", "# comment", "#Key: v", scissors, "Conflicts:", "---", "--- a/file", "----", "---x",
	}
	rng := rand.New(rand.NewPCG(1, 2))
	var messages []string
	for len(messages) < 3000 {
		var lines []string
		for range 1 + rng.IntN(10) {
			lines = append(lines, pieces[rng.IntN(len(pieces))])
		}
		if !slices.Contains(lines[len(beforeDivider(lines)):], scissors) { // on which an older Git hangs
			messages = append(messages, strings.Join(lines, "\n"))
		}
	}
	answers, some := gitsTrailers(t, messages), 0
	for i, message := range messages {
		require.Equal(t, answers[i], ourTrailers(message), "%q", message)
		some += min(len(answers[i]), 1)
	}
	assert.Greater(t, some, 300)
}
