package api

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/githubtest"
	"git-update-hook/internal/testkit/gittest"
)

func block(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func base64Of(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

func TestKeyForms(t *testing.T) {
	key := githubtest.KeyPEM()
	pkcs8, err := x509.MarshalPKCS8PrivateKey(githubtest.Key())
	require.NoError(t, err)
	lines := func(end string) string { return strings.ReplaceAll(key, "\n", end) }
	for name, text := range map[string]string{
		"PKCS#1":               key,
		"PKCS#8":               block("PRIVATE KEY", pkcs8),
		"literal \\n":          lines(`\n`),
		"escaped twice":        lines(`\\n`),
		"literal \\r\\n":       lines(`\r\n`),
		"CRLF":                 lines("\r\n"),
		"blanks for line ends": lines(" "),
		"indented":             "  " + lines("\n\t  "),
		"single quotes":        "'" + key + "'",
		"JSON":                 strings.ReplaceAll(strconv.Quote(key), "/", `\/`),
		"BOM":                  "\ufeff" + key,
		"UTF-16":               "\xff\xfe" + strings.Join(strings.Split(key, ""), "\x00") + "\x00",
		"no-break spaces":      strings.ReplaceAll(key, " ", "\u00a0"),
		"base64":               base64Of(key),
		"base64, in lines":     `"` + base64Of(key)[:76] + "\n" + base64Of(key)[76:] + "\"\n",
		"base64 of literal":    base64Of("\ufeff" + lines(`\n`)),
		"after a certificate":  "Bag Attributes\n" + block("CERTIFICATE", []byte("x")) + key,
	} {
		got, err := ParseKey([]byte(text))
		require.NoError(t, err, name)
		assert.True(t, githubtest.Key().Equal(got), name)
	}
}

func TestWhatIsNotAKey(t *testing.T) {
	key := githubtest.KeyPEM()
	lines := strings.SplitAfter(key, "\n")
	edwards, err := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	require.NoError(t, err)
	for text, reason := range map[string]string{
		" \n":                                       "it is empty",
		strings.Repeat("0f", 20) + "\n":             "client secret",
		"ghp_" + strings.Repeat("a", 36):            "it is a classic personal access token",
		"/etc/git/app.pem":                          "the name of a file",
		"correct horse":                             "no PEM private key",
		"\x30\x82\x00\x00":                          "NUL bytes",
		key + key:                                   "more than one",
		key[:900]:                                   "cut short",
		strings.Replace(key, lines[5], "", 1):       "damaged",
		strings.Replace(key, lines[5], "!", 1):      "damaged",
		block("PUBLIC KEY", []byte("x")):            "public key",
		block("OPENSSH PRIVATE KEY", []byte("x")):   "SSH key",
		block("EC PRIVATE KEY", []byte("x")):        "not an RSA key",
		block("PRIVATE KEY", edwards):               "not an RSA key",
		block("ENCRYPTED PRIVATE KEY", []byte("x")): "passphrase",
		strings.Replace(key, "\n", "\nProc-Type: 4,ENCRYPTED\n\n", 1): "passphrase",
	} {
		_, err := ParseKey([]byte(text))
		require.ErrorContains(t, err, reason)
		for word := range strings.FieldsSeq(text) {
			assert.False(t, len(word) > 12 && strings.Contains(err.Error(), word), "%s quotes its input", err)
		}
	}
}

// GitHub's documentation gives this recipe for the fingerprint that it shows.
func TestFingerprintIsOpenSSLs(t *testing.T) {
	gittest.NeedProgram(t, "openssl", "openssl")
	dir := &gittest.Repo{T: t, Dir: t.TempDir()}
	want := dir.Feed(githubtest.KeyPEM(), "sh", "-c", "openssl rsa -pubout -outform DER | openssl sha256 -binary | openssl base64")
	got, err := Fingerprint(githubtest.Key())
	require.NoError(t, err)
	assert.Equal(t, "SHA256:"+want, got)
}

func FuzzParseKey(f *testing.F) {
	for _, seed := range []string{githubtest.KeyPEM(), base64Of(githubtest.KeyPEM()), "\xff\xfe-\x00", "-----BEGIN PRIVATE KEY----------END"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := ParseKey(data); err == nil {
			require.NoError(t, key.Validate())
		} else {
			require.Less(t, len(err.Error()), 150, "an error that quotes its input")
		}
	})
}
