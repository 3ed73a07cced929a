package signature

import "strings"

const (
	sshArmor  = "-----BEGIN SSH SIGNATURE-----"
	pgpArmor  = "-----BEGIN PGP SIGNATURE-----"
	x509Armor = "-----BEGIN SIGNED MESSAGE-----"
)

// A Signed is a signature and the text that it claims to cover.
type Signed struct {
	Payload, Signature string
}

// OfCommit takes a commit apart. The length of its id tells which header holds the signature.
func OfCommit(raw string, idLength int) Signed {
	own := "gpgsig "
	if idLength == 64 {
		own = "gpgsig-sha256 "
	}
	return cutHeaders(raw, "committer ", own)
}

// OfTag takes a tag apart. Its signature is the last armored block.
func OfTag(raw string) Signed {
	start := -1
	for _, armor := range []string{sshArmor, pgpArmor, x509Armor} {
		start = max(start, strings.LastIndex(raw, "\n"+armor))
	}
	if start < 0 {
		return Signed{Payload: raw}
	}
	return Signed{cutHeaders(raw[:start+1], "tagger ", "").Payload, raw[start+1:]}
}

// cutHeaders removes the signature headers of both object formats and keeps the
// value of own. It leaves any that come before the header last: moved ahead of
// the parent lines, a signature would cut them off and still verify.
func cutHeaders(raw, last, own string) Signed {
	var payload, signature strings.Builder
	payload.Grow(len(raw))
	past, current, rest := false, "", raw
	for line := range strings.Lines(raw) {
		if line == "\n" {
			break
		}
		rest = rest[len(line):]
		label := line[:strings.IndexByte(line, ' ')+1]
		if label != " " { // not a continuation
			current = label
		}
		switch {
		case past && current == own && own != "":
			signature.WriteString(line[len(label):])
		case past && (current == "gpgsig " || current == "gpgsig-sha256 "):
		default:
			payload.WriteString(line)
		}
		past = past || label == last
	}
	payload.WriteString(rest)
	return Signed{payload.String(), signature.String()}
}
