// Package strictyaml reads YAML in which nothing is guessed or passed over:
// every scalar stays text, and every fault has a line and a likely fix.
package strictyaml

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"
	"strings"
	"unicode"
	"unicode/utf8"

	"gopkg.in/yaml.v3"

	"git-update-hook/internal/text/decode"
)

// An Error is a fault at a line. Line 0 means the file as a whole.
type Error struct {
	Line    int
	Message string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Message) }

// Parse reads one document. Faults, its own and those found while reading the
// values, show in Value.Err.
func Parse(data []byte) Value {
	// Aliases may repeat parts of a file, but not multiply it.
	v := Value{doc: &document{budget: 8*len(data) + 1<<20}, node: &yaml.Node{}}
	text, err := decode.Text(data)
	if err != nil {
		v.Fail(err.Error())
		return v
	}
	// Bytes of a legacy code page are harmless in a comment. Text refuses them in a value.
	text = strings.ToValidUTF8(text, string(utf8.RuneError))
	if at := strings.IndexFunc(text, isOdd); at >= 0 {
		r, _ := utf8.DecodeRuneInString(text[at:])
		v.doc.err = &Error{1 + strings.Count(text[:at], "\n"), fmt.Sprintf("the line holds the control character %U; remove it", r)}
		return v
	}
	first, second, err := documents(text)
	switch {
	case err != nil:
		v.doc.err = locate(text, err)
	case second != nil:
		v.doc.err = &Error{second.Line, "a second YAML document starts here; remove the `---` and join the two"}
	case first == nil || first.Content[0].Tag == "!!null":
		v.Fail("the file is empty")
	default:
		return v.child("", first.Content[0].Line, first.Content[0])
	}
	return v
}

// isOdd includes the characters that end a comment for YAML but not for an editor.
func isOdd(r rune) bool {
	return unicode.IsControl(r) && r != '\n' && r != '\t' || r == '\u2028' || r == '\u2029'
}

func documents(text string) (first, second *yaml.Node, err error) {
	var docs [2]*yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for i := range docs {
		var doc yaml.Node
		if err := decoder.Decode(&doc); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, nil, err
		}
		docs[i] = &doc
	}
	return docs[0], docs[1], nil
}

// locate finds the line of a syntax error. The library names the start of the
// enclosing block, or no line, so this looks for the shortest part of the file
// that fails in the same way.
func locate(text string, fault error) *Error {
	const mostSearched = 512 << 10
	lines := strings.SplitAfter(text, "\n")
	var line int
	_, _ = fmt.Sscanf(fault.Error(), "yaml: line %d:", &line) // without one, line stays 0
	if len(text) <= mostSearched {
		line = 1 + sort.Search(len(lines)-1, func(i int) bool {
			_, _, err := documents(strings.Join(lines[:i+1], ""))
			return err != nil && err.Error() == fault.Error()
		})
	}
	message := regexp.MustCompile(`^yaml: (line \d+: )?`).ReplaceAllString(fault.Error(), "")
	at := min(max(line, 1), len(lines)) - 1
	for before := at - 1; before >= max(at-3, 0); before-- { // such a key is taken for text, which runs on
		if strings.Contains(lines[before], ":\u00a0") {
			at, line = before, before+1
		}
	}
	return &Error{line, "bad YAML: " + message + likelyFix(lines[at], message)}
}

func likelyFix(line, message string) string {
	has := func(pattern string) bool { return regexp.MustCompile(pattern).MatchString(line) }
	switch {
	case has(`^ *\t`):
		return "; indent with spaces, not tabs"
	case has(`^[ -]*\x{a0}|:\x{a0}`):
		return "; replace the no-break spaces with plain ones"
	case has(`(^\s*|[:-]\s+|[\[{,]\s*)\*`):
		return "; quote a pattern that starts with `*`"
	case strings.Contains(message, "escape") || strings.Contains(message, "hexdecimal"):
		return "; put a pattern with backslashes in single quotes"
	case has(`(^\s*|[:-]\s+|[\[{,]\s*)[@%!&` + "`]"):
		return "; quote a value that starts with a symbol"
	case strings.Contains(message, "','") || has(`:\s+\[.*\]\S`):
		return "; close the bracket, and quote a value that holds `[`, `{`, `?` or `,`"
	case strings.Contains(message, "mapping values"):
		return "; check the indentation, and quote a value that holds `: `"
	case strings.Contains(message, "did not find expected"), strings.Contains(message, "could not find expected"):
		return "; check the indentation"
	}
	return ""
}
