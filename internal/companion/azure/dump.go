package azure

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"git-update-hook/internal/text/decode"
	"git-update-hook/internal/text/escape"
)

const maxDumpSize = 512 << 20

// A savedACL is an ACL as the REST API spells it.
type savedACL struct {
	Inherit *bool                `json:"inheritPermissions"`
	Token   string               `json:"token"`
	Entries map[Descriptor]Entry `json:"acesDictionary"`
}

// A Dump is a set of ACLs in the shape of the REST API.
type Dump struct {
	Count int        `json:"count"`
	Value []savedACL `json:"value"`
}

// Dump returns the set in the shape of the REST API.
func (s *ACLs) Dump() Dump {
	dump := Dump{Count: len(s.byToken), Value: []savedACL{}}
	for _, acl := range s.All() {
		saved := savedACL{&acl.Inherit, acl.Token, map[Descriptor]Entry{}}
		for _, entry := range acl.entries {
			saved.Entries[entry.Descriptor] = entry
		}
		dump.Value = append(dump.Value, saved)
	}
	return dump
}

// Load adds the ACLs of a dump: a reply of the REST API, a bare array, a single
// ACL, or several of those in a row, as az lists one identity at a time.
func (s *ACLs) Load(r io.Reader) error { return s.load(r, false) }

// LoadReply is Load for what comes straight from the service, which may leave out
// a list that is empty. In a saved file, a missing list may have been cut out.
func (s *ACLs) LoadReply(r io.Reader) error { return s.load(r, true) }

func (s *ACLs) load(r io.Reader, isReply bool) error {
	text, err := readText(r)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	for rest := strings.TrimSpace(text); rest != ""; rest = strings.TrimSpace(text[decoder.InputOffset():]) {
		list, err := decodeList(decoder, rest[0], isReply)
		if err != nil {
			return explainJSON(text, len(text)-len(rest), err)
		}
		s.filtered = s.filtered || !isReply && rest[0] == '[' && isOfOneIdentity(list)
		for _, saved := range list {
			if isReply && saved.Entries == nil {
				saved.Entries = map[Descriptor]Entry{}
			}
			if err := s.add(saved); err != nil {
				return fmt.Errorf("the ACL of %s %w", quoteToken(saved.Token), err)
			}
		}
	}
	return nil
}

func isOfOneIdentity(list []savedACL) bool {
	seen := map[Descriptor]bool{}
	for _, saved := range list {
		for descriptor := range saved.Entries {
			if seen[descriptor] = true; len(seen) > 1 {
				return false
			}
		}
	}
	return len(seen) == 1
}

// MayLack reports whether an identity's entries may be missing from a dump: it
// has none there, and the dump looks like that of az, which lists one identity.
func (s *ACLs) MayLack(identity Descriptor) bool {
	if !s.filtered {
		return false
	}
	key := identity.Key()
	for _, acl := range s.byToken {
		if _, found := acl.entries[key]; found {
			return false
		}
	}
	return true
}

func readText(r io.Reader) (string, error) {
	var data bytes.Buffer
	if _, err := data.ReadFrom(io.LimitReader(r, maxDumpSize+1)); err != nil {
		return "", err
	}
	if data.Len() > maxDumpSize {
		return "", fmt.Errorf("the dump is larger than the limit of %d MiB", maxDumpSize>>20)
	}
	text, err := decode.Text(data.Bytes())
	switch start := strings.TrimSpace(text); {
	case err != nil:
		return "", err
	case start == "":
		return "", errors.New("the dump is empty")
	case start[0] == '<':
		return "", errors.New("this is a web page, not JSON; the login that was to fetch the ACLs has likely failed")
	case !utf8.ValidString(text): // a descriptor would lose a letter, and with it its entries
		return "", errors.New("the dump is in a legacy code page; save it as UTF-8")
	}
	return strings.TrimRight(text, " \t\n"), nil
}

func decodeList(decoder *json.Decoder, first byte, isReply bool) ([]savedACL, error) {
	var object struct {
		savedACL
		Count   *int       `json:"count"`
		Value   []savedACL `json:"value"`
		Message string     `json:"message"`
	}
	var err error
	switch first {
	case '[':
		err = decoder.Decode(&object.Value)
	case '{':
		err = decoder.Decode(&object)
	default:
		err = errors.New("this is not JSON; with az, pass --output json")
	}
	switch {
	case err != nil || object.Value != nil:
		return object.Value, err
	case object.Token != "":
		return []savedACL{object.savedACL}, nil
	case object.Message != "":
		return nil, errors.New("this is an error of the service, not a list of ACLs")
	case isReply && object.Count != nil && *object.Count == 0:
		return nil, nil
	}
	return nil, errors.New("this JSON has no `value` with a list of ACLs")
}

// explainJSON describes an error in the JSON value that starts at an offset of text.
func explainJSON(text string, start int, err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the JSON is cut short")
	}
	if fault, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		field := fault.Field[strings.LastIndexByte(fault.Field, '.')+1:]
		name := "an ACL"
		if field != "" {
			name = escape.Quote(field)
		}
		if field == "allow" || field == "deny" || field == "inheritPermissions" || fault.Value != "string" {
			return fmt.Errorf("%s cannot be a JSON %s", name, escape.Clip(fault.Value, 40))
		}
		return fmt.Errorf("%s cannot be a JSON string; with ConvertTo-Json, pass -Depth 10", name)
	}
	// A decoder's offsets leave out what it skipped between values.
	if fault, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text[start:]), new(json.RawMessage))); ok {
		if _, isSyntax := errors.AsType[*json.SyntaxError](err); isSyntax {
			start += max(int(fault.Offset)-1, 0)
			err = fmt.Errorf("bad JSON: %w", err)
		}
	}
	return fmt.Errorf("line %d: %w", 1+strings.Count(text[:start], "\n"), err)
}

// add returns errors that continue a sentence, as in "has no `token`".
func (s *ACLs) add(saved savedACL) error {
	switch root, _, _ := strings.Cut(saved.Token, "/"); {
	case saved.Token == "":
		return errors.New("has no `token`")
	case !strings.EqualFold(root, rootToken):
		return errors.New("is of another security namespace than " + Namespace)
	case saved.Inherit == nil:
		return errors.New("has no `inheritPermissions`")
	case saved.Entries == nil:
		return errors.New("has no `acesDictionary`")
	}
	acl := s.open(saved.Token, *saved.Inherit)
	if acl.Inherit != *saved.Inherit {
		return errors.New("is there twice, with and without inheritance")
	}
	for descriptor, entry := range saved.Entries {
		if entry.Descriptor != "" && entry.Descriptor != descriptor && entry.Descriptor.Key() != descriptor.Key() {
			return fmt.Errorf("has an entry of %s under another name", quoteToken(string(entry.Descriptor)))
		}
		entry.Descriptor = descriptor
		key := descriptor.Key()
		if earlier, seen := acl.entries[key]; seen && (earlier.Allow != entry.Allow || earlier.Deny != entry.Deny) {
			return fmt.Errorf("has two different entries for %s", quoteToken(key))
		}
		acl.entries[key] = entry
	}
	return nil
}
