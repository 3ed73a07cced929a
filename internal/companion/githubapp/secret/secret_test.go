package secret

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"git-update-hook/internal/testkit/githubtest"
)

func TestHide(t *testing.T) {
	key, tail := githubtest.KeyPEM(), strings.Repeat("a1", 18)
	for text, want := range map[string]string{
		"bad flag: " + strings.TrimSpace(key) + "\n":             "bad flag: [hidden]\n",
		"open " + base64.StdEncoding.EncodeToString([]byte(key)): "open [hidden]",
		"open " + strings.Split(key, "\n")[1]:                    "open [hidden]",
		`"ghs_1_` + tail + `.b-c" is bad`:                        `"[hidden]" is bad`,
		"github_pat_" + tail + " and ghp_" + tail:                "[hidden] and [hidden]",
		"Bearer eyJhbGc.eyJpc3M.c2ln-_ is bad":                   "Bearer [hidden] is bad",
		"https://me:p@ss@host/a@b":                               "https://[hidden]@host/a@b",
		"acme/ghs_tools has a token (ghs_) at https://host/@x":   "acme/ghs_tools has a token (ghs_) at https://host/@x",
	} {
		assert.Equal(t, want, Hide(text))
	}
}

func TestKind(t *testing.T) {
	for token, want := range map[string]string{
		"ghs_x": "an installation token (ghs_)", "ghp_x": "a classic personal access token (ghp_)",
		"github_pat_x": "a fine-grained personal access token (github_pat_)", "gho_x": "an OAuth token (gho_)",
		"ghu_x": "an App's user token (ghu_)", "ghr_x": "a refresh token (ghr_)", "ghx_x": "a password or token of unknown kind",
	} {
		kind, known := Kind(token)
		assert.Equal(t, want, kind)
		assert.Equal(t, token != "ghx_x", known)
	}
}
