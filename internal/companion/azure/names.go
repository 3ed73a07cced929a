package azure

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

// The folders of refs that have tokens.
const (
	Branches = "refs/heads"
	Tags     = "refs/tags"
	Notes    = "refs/notes"
)

// Folders lists the folders of refs that have tokens.
var Folders = []string{Branches, Notes, Tags}

const (
	uiPrefix    = "refs^" // the web UI writes refs^heads^feature^x
	maxRefUnits = 400
)

var errNoFolder = errors.New("only refs/heads, refs/tags and refs/notes have tokens")

// FolderOf returns the one of Folders that is or holds ref, or "".
func FolderOf(ref string) string {
	for _, folder := range Folders {
		if isWithin(ref, folder) {
			return folder
		}
	}
	return ""
}

func isWithin(name, folder string) bool {
	rest, ok := strings.CutPrefix(name, folder)
	return ok && (rest == "" || rest[0] == '/')
}

// ParseRef reads a ref or a folder of refs as people type it, and returns its
// full name. A short name means a branch.
func ParseRef(text string) (string, error) {
	ref := strings.TrimSuffix(text, "/")
	switch {
	case ref == "":
		return "", errors.New("the ref is empty; for all branches write refs/heads")
	case hasPrefixFold(ref, rootToken+"/"):
		return "", fmt.Errorf("%s is a token, not a ref; for a branch of that name, put refs/heads/ before it", quoteToken(text))
	case strings.HasPrefix(ref, uiPrefix):
		ref = strings.ReplaceAll(strings.TrimSuffix(ref, "^"), "^", "/")
	case ref != "refs" && !strings.HasPrefix(ref, "refs/"):
		ref = Branches + "/" + ref
	}
	return ref, CheckRef(ref)
}

// CheckRef fails for the full name of a ref or folder that has no token.
func CheckRef(ref string) error {
	var fault string
	switch {
	case !utf8.ValidString(ref): // it would share the token of a name with U+FFFD
		fault = "is not valid UTF-8"
	case strings.ContainsAny(ref, "*?["):
		fault = "has a wildcard; tokens have none, and that of a folder covers all below it"
	case FolderOf(ref) == "":
		fault = "has no token: " + errNoFolder.Error()
	case !refmatch.ValidRef(ref + "/x"): // a folder may end in a dot, though a ref may not
		fault = "is not a valid ref name; see git check-ref-format"
	case len(utf16.Encode([]rune(ref))) > maxRefUnits:
		fault = fmt.Sprintf("is longer than the limit of %d UTF-16 units", maxRefUnits)
	default:
		return nil
	}
	return errors.New(escape.Quote(ref) + " " + fault)
}

// A GUID is the id of a project or a repository, in lower case.
type GUID string

var guidShape = regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`)

// ParseGUID reads a GUID in either case.
func ParseGUID(text string) (GUID, error) {
	switch {
	case !guidShape.MatchString(text):
		return "", fmt.Errorf("%s is not a GUID, which is hex digits in groups of 8-4-4-4-12; a name will not do", escape.Quote(text))
	case strings.Trim(text, "0-") == "":
		return "", errors.New("the all-zero GUID names nothing; other tools drop it, which widens the token")
	}
	return GUID(strings.ToLower(text)), nil
}

// A Descriptor names a user or a group in an ACL. Case does not count.
type Descriptor string

// Key returns the one spelling by which descriptors compare.
func (d Descriptor) Key() string { return strings.ToLower(string(d)) }

// UnmarshalJSON reads the string of the API's examples, or the object of its schema.
func (d *Descriptor) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return json.Unmarshal(data, (*string)(d))
	}
	var parts struct {
		Type string `json:"identityType"`
		ID   string `json:"identifier"`
	}
	if err := json.Unmarshal(data, &parts); err != nil {
		return err
	}
	*d = Descriptor(parts.Type + ";" + parts.ID)
	return nil
}

const groupType = "Microsoft.TeamFoundation.Identity"

var (
	graphShape = regexp.MustCompile(`(?i)(?:^|;)(vssgp|aad|aadgp|aadsp|msa|svc|imp|bnd|win)\.([\w=-]+)$`)
	typeShape  = regexp.MustCompile(`^\w+(\.\w+)+$`)
	sidShape   = regexp.MustCompile(`(?i)^S(-\d+){3,}$`)
)

// ParseDescriptor reads an identity descriptor. The service is reported to
// store a wrong one without an error, so that its entries do nothing.
func ParseDescriptor(text string) (Descriptor, error) {
	var fault string
	switch kind, id, _ := strings.Cut(text, ";"); {
	case graphShape.MatchString(text):
		fault = "is a Graph descriptor, which does nothing in an ACL; " + graphAdvice(text)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }):
		fault = "holds an invisible character or invalid UTF-8"
	case !typeShape.MatchString(kind) || id == "" || id != strings.TrimSpace(id):
		fault = "is not an identity descriptor, such as `" + groupType + ";S-1-9-...`; in a shell, put it in single quotes"
	case strings.Contains(id, ","):
		fault = "holds a comma; give one descriptor at a time"
	case strings.Contains(id, `\\`):
		fault = "holds a doubled backslash, as in JSON; write one"
	case strings.EqualFold(kind, groupType) && !sidShape.MatchString(id):
		fault = "does not end in a whole SID, such as S-1-9-1551374245-1204400969"
	default:
		return Descriptor(text), nil
	}
	return "", errors.New(quoteToken(text) + " " + fault)
}

func graphAdvice(text string) string {
	parts := graphShape.FindStringSubmatch(text)
	sid, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(parts[2], "="))
	if err != nil || !strings.EqualFold(parts[1], "vssgp") || !sidShape.Match(sid) {
		return "use the identity descriptor, which has a `;` in it"
	}
	return "write `" + groupType + ";" + string(sid) + "`"
}
