package check

import (
	"fmt"
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

// searchesSchema is the properties that ParseSearches reads.
const searchesSchema = `
	"must": {"description": "RE2 searches that must all find a match.", "allOf": [{"$ref": "#/definitions/texts"}]},
	"must-not": {"description": "RE2 searches that must find none.", "allOf": [{"$ref": "#/definitions/texts"}]}`

// Searches holds the regular expressions that a text must match, and must not.
type Searches struct {
	Must, MustNot []*refmatch.Pattern
}

// ParseSearches reads must, must-not, and the switch of the given name if there is one.
func ParseSearches(entry Node, switchKey string) (s Searches, on bool) {
	entries := entry.Entries()
	for _, v := range entries {
		switch v.Key {
		case "must":
			s.Must = searchList(v)
		case "must-not":
			s.MustNot = searchList(v)
		case switchKey:
			on = v.Bool()
		default:
			v.Unknown(strings.Fields("must must-not " + switchKey))
		}
	}
	if !s.IsSet() && (switchKey != "is-pusher" || len(entries) == 0) {
		entry.Fail(escape.Quote(entry.Key) + " checks nothing; give it `must` or `must-not`")
	}
	return s, on
}

func searchList(list Node) []*refmatch.Pattern {
	var patterns []*refmatch.Pattern
	for _, v := range list.Some() {
		search, err := refmatch.Search(v.Name())
		if err != nil {
			v.Fail("bad pattern " + escape.Quote(v.Text()) + ": " + err.Error())
		} else if strings.HasPrefix(v.Text(), "re:") {
			v.Fail("this key always takes a regular expression; drop the `re:`, or write `re[:]` for that text")
		}
		patterns = append(patterns, search)
	}
	return patterns
}

// IsSet reports whether there is any search.
func (s Searches) IsSet() bool { return len(s.Must)+len(s.MustNot) > 0 }

// Form is as for a Setting.
func (s Searches) Form() string { return fmt.Sprintf("%q %q", s.Must, s.MustNot) }

// Faults says how a text breaks the searches, in words that follow its name.
func (s Searches) Faults(text Text) []string {
	return s.FaultsOf(func(*refmatch.Pattern) Text { return text })
}

// FaultsOf is Faults for a text that depends on the search.
func (s Searches) FaultsOf(textFor func(*refmatch.Pattern) Text) []string {
	var faults []string
	for _, search := range s.Must {
		if !search.Match(textFor(search).Shown, refmatch.Vars{}) {
			faults = append(faults, "must match "+escape.Quote(search.String()))
		}
	}
	for _, search := range s.MustNot {
		finds := func(text string) bool { return search.Match(text, refmatch.Vars{}) }
		if text := textFor(search); finds(text.Shown) || slices.ContainsFunc(text.Stored, finds) {
			faults = append(faults, "must not match "+escape.Quote(search.String()))
		}
	}
	return faults
}
