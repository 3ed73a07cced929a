package strictyaml

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"gopkg.in/yaml.v3"

	"git-update-hook/internal/text/escape"
	"git-update-hook/internal/text/suggest"
)

type document struct {
	err    *Error
	budget int // bytes that may still be read, counting each use of an alias
}

// A Value is a part of a document. After the first fault all values read as
// empty, so a reader needs to look at Err only once, at its end.
type Value struct {
	Key  string // the nearest key above it
	Line int

	doc  *document
	node *yaml.Node
}

// Err returns the document's first fault, or nil.
func (v Value) Err() *Error { return v.doc.err }

// Fail notes a fault at the value's line.
func (v Value) Fail(message string) {
	if v.doc.err == nil {
		v.doc.err = &Error{v.Line, message}
	}
}

// Unknown fails for a key that is not among the known ones.
func (v Value) Unknown(known []string) {
	v.Fail("unknown key " + escape.Quote(v.Key) + suggest.Advice(v.Key, known))
}

func (v Value) child(key string, line int, node *yaml.Node) Value {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	child := Value{Key: key, Line: line, doc: v.doc, node: node}
	if v.doc.budget -= 2 + len(node.Value); v.doc.budget < 0 {
		child.Fail("aliases expand to many times the size of the file")
	}
	if node.Style&yaml.TaggedStyle != 0 && node.Tag != "!!str" {
		child.Fail("YAML takes " + escape.Quote(node.Tag) + " for a tag; quote a value that starts with `!`")
	}
	return child
}

func (v Value) name() string {
	if v.Key == "" {
		return "the file"
	}
	return escape.Quote(v.Key)
}

func (v Value) is(kind yaml.Kind, what string) bool {
	switch {
	case v.node.Tag == "!!null" && v.node.Value == "":
		v.Fail(v.name() + " has no value; give it one or remove it, and quote a value that starts with `#` or `&`")
	case v.node.Kind == yaml.MappingNode && kind == yaml.ScalarNode && len(v.node.Content) == 2:
		v.Fail(fmt.Sprintf("%s takes text here; did you mean %s, without the blank? Or quote the text",
			v.name(), escape.Quote(v.node.Content[0].Value+":"+v.node.Content[1].Value)))
	case v.node.Kind != kind:
		v.Fail(v.name() + " takes " + what)
	}
	return v.doc.err == nil
}

// IsList reports whether the value is written as a list.
func (v Value) IsList() bool { return v.node.Kind == yaml.SequenceNode }

// IsMapping reports whether the value has keys.
func (v Value) IsMapping() bool { return v.node.Kind == yaml.MappingNode }

// IsNull reports whether the value is one of YAML's words for nothing, without quotes.
func (v Value) IsNull() bool { return v.node.Tag == "!!null" }

// Text returns a scalar as it is written, so 1.10, no and 007 stay what they are.
func (v Value) Text() string {
	if !v.is(yaml.ScalarNode, "text here; quote text that starts with `[` or `{`") {
		return ""
	}
	switch text := v.node.Value; {
	case text == "":
		v.Fail(v.name() + " is empty")
	case strings.ContainsRune(text, utf8.RuneError):
		v.Fail("the line is not valid UTF-8; save the file as UTF-8")
	default:
		return text
	}
	return ""
}

// Name is Text for what is compared letter by letter, where a stray
// character would make a rule miss without anyone seeing why.
func (v Value) Name() string {
	text := v.Text()
	first, _ := utf8.DecodeRuneInString(text)
	switch {
	case strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }):
		v.Fail(fmt.Sprintf("%.80q holds an invisible character; type it again", text))
	case strings.ContainsRune("‘’“”„", first):
		v.Fail(escape.Quote(text) + " is in curly quotes; use straight ones")
	}
	return text
}

// Word returns a scalar that must be one of the choices.
func (v Value) Word(choices ...string) string {
	word := v.Text()
	if !slices.Contains(choices, word) {
		v.Fail(v.name() + " cannot be " + escape.Quote(word) + suggest.Advice(word, choices))
	}
	return word
}

// Bool reads true or false.
func (v Value) Bool() bool {
	word := strings.ToLower(v.Text())
	if word != "true" && word != "false" {
		v.Fail(v.name() + " takes true or false")
	}
	return word == "true"
}

// Items returns the members of a list.
func (v Value) Items() []Value {
	if !v.is(yaml.SequenceNode, "a list; start each entry with `- `") {
		return nil
	}
	items := make([]Value, len(v.node.Content))
	for i, node := range v.node.Content {
		items[i] = v.child(v.Key, node.Line, node)
	}
	return items
}

// Any returns the members of a list, or else the value itself.
func (v Value) Any() []Value {
	if v.IsList() {
		return v.Items()
	}
	return []Value{v}
}

// Some is Any for a list that must not be empty.
func (v Value) Some() []Value {
	items := v.Any()
	if len(items) == 0 {
		v.Fail(v.name() + " is empty")
	}
	return items
}

// Entries returns the values of a mapping, each with its key and the key's line.
func (v Value) Entries() []Value {
	if !v.is(yaml.MappingNode, "`key: value` pairs") {
		return nil
	}
	entries := make([]Value, len(v.node.Content)/2)
	lines := make(map[string]int, len(entries))
	for i := range entries {
		keyNode := v.node.Content[2*i]
		key := v.child(v.Key, keyNode.Line, keyNode)
		name := key.Name()
		if keyNode.Tag == "!!merge" {
			key.Fail("`<<` is not supported, as it drops keys silently; write the keys out, or alias single values")
		} else if first, seen := lines[name]; seen {
			key.Fail(fmt.Sprintf("duplicate key %s; join it with the one on line %d", escape.Quote(name), first))
		}
		lines[name] = key.Line
		entries[i] = v.child(name, key.Line, v.node.Content[2*i+1])
	}
	return entries
}

// Count reads a whole number above zero.
func (v Value) Count() int {
	count, err := strconv.ParseUint(v.Text(), 10, 31)
	if err != nil || count == 0 {
		v.Fail(v.name() + " takes a whole number above zero")
	}
	return int(count)
}

// Flow writes a value on one line, with its aliases spelled out and its text quoted.
func (v Value) Flow() string { return string(appendFlow(nil, v.node)) }

func appendFlow(out []byte, node *yaml.Node) []byte {
	brackets := "[]"
	switch node.Kind {
	case yaml.AliasNode:
		return appendFlow(out, node.Alias)
	case yaml.ScalarNode:
		return strconv.AppendQuote(out, node.Value)
	case yaml.MappingNode:
		brackets = "{}"
	}
	out = append(out, brackets[0])
	for i, child := range node.Content {
		if out = appendFlow(out, child); node.Kind == yaml.MappingNode && i%2 == 0 {
			out = append(out, ": "...)
		} else {
			out = append(out, ',')
		}
	}
	return append(out, brackets[1])
}
