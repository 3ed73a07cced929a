// Package secret talks about keys and tokens without showing them.
package secret

import (
	"io"
	"regexp"
	"strings"
	"sync"
)

// Mask stands where a secret was.
const Mask = "[hidden]"

var kinds = []struct{ prefix, name string }{
	{"ghs_", "an installation token"},
	{"ghp_", "a classic personal access token"},
	{"github_pat_", "a fine-grained personal access token"},
	{"gho_", "an OAuth token"},
	{"ghu_", "an App's user token"},
	{"ghr_", "a refresh token"},
}

// Kind names a GitHub token by its prefix, and reports whether it has a known one.
func Kind(token string) (name string, known bool) {
	for _, kind := range kinds {
		if strings.HasPrefix(token, kind.prefix) {
			return kind.name + " (" + kind.prefix + ")", true
		}
	}
	return "a password or token of unknown kind", false
}

// IsClientSecret reports whether text has the shape of an App's client secret.
func IsClientSecret(text string) bool {
	return len(text) == 40 && strings.Trim(text, "0123456789abcdef") == ""
}

// IsWellFormed reports whether a token can travel in a header and in Git's protocol.
func IsWellFormed(token string) bool {
	return token != "" && !strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' })
}

// Compiled on first use, as a run that prints no message should not pay for it.
var shapes = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(strings.Join([]string{
		`-*BEGIN [A-Z ]*PRIVATE KEY-(?s:.*[^\n])?`,             // a PEM key, with all that follows
		`(?:LS0tLS1CRUdJTi|MII[A-Za-z0-9+/]{40})(?s:.*[^\n])?`, // the same in base64, and its bare body
		`"[A-Za-z0-9+/=]{40,}"`,                                // an argument that is one line of a key, or a secret without a prefix
		`(?:gh[spour]|github_pat)_[\w.-]{20,}`,
		`eyJ[\w-]+\.[\w-]+\.[\w-]*`, // a JWT
		`(://)[^/\s]+(@)`,           // the user and password of a URL
	}, "|"))
})

// Hide masks whatever in text looks like a key, a JWT, a token or a URL's password.
func Hide(text string) string { return shapes().ReplaceAllString(text, "${1}"+Mask+"${2}") }

// A Filter applies Hide to each write. It catches secrets that were typed in the
// wrong place, which messages about arguments would repeat.
type Filter struct{ To io.Writer }

func (f Filter) Write(message []byte) (int, error) {
	if _, err := io.WriteString(f.To, Hide(string(message))); err != nil {
		return 0, err
	}
	return len(message), nil
}
