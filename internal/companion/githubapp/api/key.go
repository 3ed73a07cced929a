package api

import (
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"regexp"
	"strings"
	"unicode"

	"git-update-hook/internal/companion/githubapp/secret"
	"git-update-hook/internal/text/decode"
)

const getKey = `; use the .pem file from "Private keys" in the App's settings`

// ParseKey reads an App's private key in the forms that editors, YAML files and
// secret stores leave it in. Its errors quote nothing from the input.
func ParseKey(data []byte) (*rsa.PrivateKey, error) {
	text, err := decode.Text(data)
	if err != nil {
		return nil, err
	}
	if !strings.Contains(text, "-----BEGIN") {
		if text, err = unwrap(squeeze(text)); err != nil {
			return nil, err
		}
	}
	label, body, err := privateBlock(text)
	if err != nil {
		return nil, err
	}
	switch {
	case strings.Contains(label, "ENCRYPTED") || strings.Contains(body, "Proc-Type:"):
		return nil, errors.New("the key has a passphrase; remove it with openssl rsa")
	case strings.Contains(label, "OPENSSH"):
		return nil, errors.New("it is an SSH key" + getKey)
	case label != "RSA PRIVATE KEY" && label != "PRIVATE KEY":
		return nil, errors.New("it is not an RSA key" + getKey)
	}
	return parseBody(squeeze(body))
}

// squeeze leaves the base64 of a text: it drops blanks, quotes and spelled-out line ends.
func squeeze(text string) string {
	text = strings.NewReplacer(`\n`, "", `\r`, "", `\t`, "").Replace(text)
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune(`"'\`, r) {
			return -1
		}
		return r
	}, text)
}

// unwrap returns the PEM inside base64, or says what the text is instead.
func unwrap(text string) (string, error) {
	if decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "=")); err == nil {
		if inner, err := decode.Text(decoded); err == nil && strings.Contains(inner, "-----BEGIN") {
			return inner, nil
		}
	}
	kind, isToken := secret.Kind(text)
	switch {
	case text == "":
		return "", errors.New("it is empty")
	case secret.IsClientSecret(text):
		return "", errors.New("it looks like the App's client secret, not its private key" + getKey)
	case isToken:
		return "", errors.New("it is " + kind + ", not a private key" + getKey)
	case strings.HasSuffix(text, ".pem"):
		return "", errors.New("it holds the name of a file, not a key; give that name to --key")
	}
	return "", errors.New("it holds no PEM private key" + getKey)
}

// privateBlock finds the one private key. encoding/pem would need the line
// breaks, which an unquoted shell variable turns into blanks.
func privateBlock(text string) (label, body string, err error) {
	text = strings.ReplaceAll(text, "\u00a0", " ")
	blocks := regexp.MustCompile(`(?s)-----BEGIN ([A-Z ]*PRIVATE KEY)-----(.*?)-----END`).FindAllStringSubmatch(text, -1)
	switch {
	case len(blocks) == 1:
		return blocks[0][1], blocks[0][2], nil
	case len(blocks) > 1:
		return "", "", errors.New("it holds more than one private key; keep the App's")
	case strings.Contains(text, "PUBLIC KEY") || strings.Contains(text, "CERTIFICATE"):
		return "", "", errors.New("it is a public key or certificate, not a private key" + getKey)
	}
	return "", "", errors.New("the key is cut short or its BEGIN or END line is damaged" + getKey)
}

func parseBody(body string) (*rsa.PrivateKey, error) {
	damaged := errors.New("the key is damaged" + getKey)
	der, err := base64.StdEncoding.DecodeString(body)
	if err != nil {
		return nil, damaged
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	parsed, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		return nil, damaged
	}
	key, ok := parsed.(*rsa.PrivateKey)
	if !ok {
		return nil, errors.New("it is not an RSA key" + getKey)
	}
	return key, nil
}

// Fingerprint returns the name under which the App's settings list the key.
func Fingerprint(key *rsa.PrivateKey) (string, error) {
	der, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	if err != nil {
		return "", err
	}
	sum := sha256.Sum256(der)
	return "SHA256:" + base64.StdEncoding.EncodeToString(sum[:]), nil
}
