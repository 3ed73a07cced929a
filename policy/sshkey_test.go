package policy

import (
	"encoding/base64"
	"encoding/binary"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// madeUpKey returns a key's line without a comment, and its wire format.
func madeUpKey(kind, fill string) (line, wire string) {
	for _, field := range []string{kind, strings.Repeat(fill, 32)} {
		wire += string(binary.BigEndian.AppendUint32(nil, uint32(len(field)))) + field
	}
	return kind + " " + base64.StdEncoding.EncodeToString([]byte(wire)), wire
}

func exported(line string) string {
	body := strings.Fields(line)[1]
	return "---- BEGIN SSH2 PUBLIC KEY ----\nComment: \"a long \\\ncomment\"\n" + body[:64] + "\n" + body[64:] + "\n---- END SSH2 PUBLIC KEY ----\n"
}

func TestKeyFilesAsPeopleHandThemOver(t *testing.T) {
	one, first := madeUpKey("ssh-ed25519", "a")
	two, second := madeUpKey("ssh-future-9@example.com", "b")
	texts := savedForms("# laptop\n" + one + " bob@laptop\n\n" + exported(two))
	texts["quotes in a comment"] = one + ` "bob's" command="id" $(id)` + "\n" + two
	texts["alarming comments"] = one + " NOT MY PRIVATE KEY\n" + two + " was BEGIN SSH2 PUBLIC KEY"
	texts["blanks"] = "  " + strings.Replace(one, " ", "\t", 1) + "  \n\t" + two + "\n\n"
	texts["two exports"] = exported(one) + exported(two)
	for name, text := range texts {
		keys, err := ParseKeyFile(File{"k", []byte(text)})
		require.NoError(t, err, name)
		require.Len(t, keys, 2, name)
		assert.Equal(t, []string{first, second}, []string{keys[0].Wire, keys[1].Wire}, name)
		assert.Equal(t, "ssh-future-9@example.com", keys[1].Type(), name)
	}
}

func TestKeyFilesThatAreRefused(t *testing.T) {
	key, _ := madeUpKey("ssh-ed25519", "a")
	other, _ := madeUpKey("ssh-ed25519", "b")
	cert, _ := madeUpKey("ssh-ed25519-cert-v01@openssh.com", "a")
	quoted, _ := madeUpKey(`a"b`, "a")
	faults := map[string]string{
		"":                                     "k: the file holds no key",
		"# " + key:                             "k: the file holds no key",
		key + " two\nlines":                    "k:2: this is not an SSH public key",
		`from="a",no-pty ` + key:               "k:1: this key has options or other text in front",
		"cert-authority " + key:                "k:1: this key has options or other text in front",
		key + " bob@laptop" + other:            "k:1: this line holds a second key",
		key + " " + other:                      "k:1: this line holds a second key",
		key[:len(key)-4]:                       "k:1: this is not an SSH public key",
		key[:40] + "\n" + key[40:]:             "k:1: this is not an SSH public key",
		"ssh-rsa" + key[11:]:                   "k:1: this is not an SSH public key",
		quoted:                                 "k:1: this is not an SSH public key",
		"\n" + cert:                            "k:2: this is a certificate",
		exported(cert):                         "k:1: this is a certificate",
		exported(key)[:100]:                    "k:1: the key that begins here does not end",
		"PuTTY-User-Key-File-3: ssh-ed25519\n": "k: this is a private key",
		"SSH PRIVATE KEY FILE FORMAT 1.1\n":    "k: this is a private key",
		"---- BEGIN SSH2 ENCRYPTED PRIVATE KEY ----\n": "k: this is a private key",
	}
	for _, kind := range []string{"OPENSSH %", "RSA %", "DSA %", "EC %", "ENCRYPTED %", "%", "PGP % BLOCK"} {
		faults[key+"\n-----BEGIN "+strings.Replace(kind, "%", "PRIVATE KEY", 1)+"-----\nc2VjcmV0\n"] = "k: this is a private key"
	}
	for text, want := range faults {
		_, err := ParseKeyFile(File{"k", []byte(text)})
		require.ErrorContains(t, err, want, text)
		assert.NotContains(t, err.Error(), "c2VjcmV0")
	}
}
