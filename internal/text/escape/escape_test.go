package escape

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestText(t *testing.T) {
	assert.Equal(t, `é\x1b[2J\n\xff\u009b\u202e a\b`, Text("é\x1b[2J\n\xff\u009b\u202e a\\b"))
}

func TestClipKeepsCharactersWhole(t *testing.T) {
	assert.Equal(t, "a...", Clip("aéb", 2))
	assert.Equal(t, "aéb", Clip("aéb", 4))
}

func TestJSON(t *testing.T) {
	assert.Equal(t, `"é\u009b\udb40\udc01"`, string(JSON([]byte("\"é\u009b\U000e0001\""))))
}

func TestShellRoundTrips(t *testing.T) {
	for _, word := range []string{"", "plain", "a b", "it's", "a$(true)b", "a;b", "*", "a\nb"} {
		out, err := exec.Command("sh", "-c", "printf %s. "+Shell(word)).Output()
		require.NoError(t, err)
		assert.Equal(t, word+".", string(out))
	}
}
