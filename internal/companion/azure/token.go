// Package azure models the Git permissions of Azure DevOps: security tokens,
// access control lists, and how the service evaluates them.
package azure

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode/utf16"

	"git-update-hook/internal/text/escape"
)

const rootToken = "repoV2"

// A Token names what an ACL guards. Its zero value is all repositories, and
// each field narrows that. One with only a Ref is the tail of a token.
type Token struct {
	Project GUID   `json:"project,omitempty"`
	Repo    GUID   `json:"repository,omitempty"`
	Ref     string `json:"ref,omitempty"` // a full name or a folder, without a slash at the end
}

// At returns the token of a ref in the same repository.
func (t Token) At(ref string) Token { return Token{t.Project, t.Repo, ref} }

// String returns the token in its documented form, which ends in a slash.
func (t Token) String() string { return t.At(mapNames(t.Ref, encodeSegment)).Readable() + "/" }

// mapNames converts the segments of a ref that follow its folder, such as refs/heads.
func mapNames(ref string, convert func(string) string) string {
	segments := strings.Split(ref, "/")
	for i := 2; i < len(segments); i++ {
		segments[i] = convert(segments[i])
	}
	return strings.Join(segments, "/")
}

// Readable returns the token with its ref in plain text.
func (t Token) Readable() string {
	if t.Project == "" && t.Ref != "" {
		return t.Ref
	}
	parts := []string{rootToken, string(t.Project), string(t.Repo), t.Ref}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "/")
}

// ParseToken reads a token or its tail, as a server, the web UI or a URL spells it.
func ParseToken(text string) (Token, error) {
	token, err := parseToken(text)
	if err != nil {
		return Token{}, fmt.Errorf("bad token %s: %w", quoteToken(text), err)
	}
	return token, nil
}

func parseToken(text string) (t Token, err error) {
	if !strings.Contains(text, "/") && hasPrefixFold(text, rootToken+"%2f") {
		if text, err = url.PathUnescape(text); err != nil {
			return t, errors.New("its percent escapes are damaged")
		}
	}
	text = strings.TrimSuffix(text, "/")
	if hasPrefixFold(text, "refs/") || strings.HasPrefix(text, uiPrefix) {
		t.Ref, err = decodeRef(text)
		return t, err
	}
	parts := strings.SplitN(text, "/", 4)
	if !strings.EqualFold(parts[0], rootToken) {
		return t, errors.New("a token of a Git repository starts with " + rootToken)
	}
	if len(parts) > 1 {
		if t.Project, err = ParseGUID(parts[1]); err != nil {
			return t, err
		}
	}
	if len(parts) > 2 {
		if t.Repo, err = ParseGUID(parts[2]); err != nil {
			return t, err
		}
	}
	if len(parts) > 3 {
		t.Ref, err = decodeRef(parts[3])
	}
	return t, err
}

func decodeRef(tail string) (string, error) {
	if strings.HasPrefix(tail, uiPrefix) {
		return ParseRef(tail)
	}
	if strings.EqualFold(tail, "refs") { // a token may stop at any separator
		return "refs", nil
	}
	segments := strings.Split(tail, "/")
	for i := range min(2, len(segments)) {
		segments[i] = strings.ToLower(segments[i])
	}
	if !slices.Contains(Folders, strings.Join(segments[:min(2, len(segments))], "/")) {
		return "", errNoFolder
	}
	for i := 2; i < len(segments); i++ {
		name, err := decodeSegment(segments[i])
		if err != nil {
			return "", fmt.Errorf("the segment %s %w", escape.Quote(segments[i]), err)
		}
		segments[i] = name
	}
	ref := strings.Join(segments, "/")
	return ref, CheckRef(ref)
}

func encodeSegment(name string) string { return hex.EncodeToString([]byte(utf16LE(name))) }

func utf16LE(name string) string {
	data := make([]byte, 0, 64)
	for _, unit := range utf16.Encode([]rune(name)) {
		data = binary.LittleEndian.AppendUint16(data, unit)
	}
	return string(data)
}

// decodeSegment returns errors that continue a sentence, as in "is empty".
func decodeSegment(segment string) (string, error) {
	data, err := hex.DecodeString(segment)
	switch {
	case segment == "":
		return "", errors.New("is empty")
	case strings.Contains(segment, "*"):
		return "", errors.New("has a wildcard; tokens have none, and that of a folder covers all below it")
	case strings.Trim(segment, "0123456789abcdefABCDEF") != "":
		return "", errors.New("is not hex; every segment of the name must be encoded")
	case err != nil:
		return "", errors.New("has an odd number of hex digits")
	case len(data)%2 != 0:
		return "", errors.New("has an odd number of bytes; it must be the hex of UTF-16LE, not of UTF-8")
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = binary.LittleEndian.Uint16(data[2*i:])
	}
	name := utf16.Decode(units)
	switch {
	case !slices.Equal(utf16.Encode(name), units):
		return "", errors.New("holds a lone surrogate, which is half a character")
	case slices.Contains(name, '/'):
		return "", errors.New("holds an encoded slash (2f00); slashes stay as they are")
	}
	return string(name), nil
}

// CheckEncoding returns an error if the segments of a token look like the hex of UTF-8.
// Such a token is valid, but it stands for another name, in East Asian script.
func (t Token) CheckEncoding() error {
	const usual = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_./"
	ref := mapNames(t.Ref, utf16LE)
	name := strings.ReplaceAll(strings.TrimPrefix(ref, cmp.Or(FolderOf(ref), ref)), "/", "")
	if len(name) >= 4 && strings.Trim(name, usual) == "" {
		return fmt.Errorf("if %s was meant, the token is wrong: it has the hex of UTF-8, not of UTF-16LE", ref)
	}
	return nil
}

func hasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}

// quoteToken keeps more than escape.Quote, whose limit the two GUIDs alone reach.
func quoteToken(text string) string { return "`" + escape.Text(escape.Clip(text, 240)) + "`" }
