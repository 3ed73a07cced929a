package strictyaml

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestScalarsStayAsTheyAreWritten(t *testing.T) {
	doc := Parse([]byte("\ufeff# caf\xe9\r\nnames: [1.10, no, 007, 0x1F, ~, !!str 5, &a é, *a]\r\n"))
	var texts []string
	for _, item := range doc.Entries()[0].Items() {
		texts = append(texts, item.Name())
	}
	require.Nil(t, doc.Err())
	assert.Equal(t, []string{"1.10", "no", "007", "0x1F", "~", "5", "é", "é"}, texts)
}

func TestValuesKnowTheirKeyAndLine(t *testing.T) {
	doc := Parse([]byte("on: True\ncount: 010\nmode: warn\n\nlist:\n  - a\n  - null\n"))
	entries := doc.Entries()
	require.Len(t, entries, 4)
	assert.True(t, entries[0].Bool())
	assert.Equal(t, 10, entries[1].Count())
	assert.Equal(t, "warn", entries[2].Word("enforce", "warn"))
	assert.Equal(t, []Value{entries[2]}, entries[2].Some())
	last := entries[3].Some()[1]
	assert.Equal(t, 5, entries[3].Line)
	assert.Equal(t, 7, last.Line)
	assert.Equal(t, "list", last.Key)
	assert.True(t, last.IsNull())
	assert.Nil(t, doc.Err())
}

func TestBadDocuments(t *testing.T) {
	for _, c := range []struct {
		text string
		line int
		want string
	}{
		{"", 0, "the file is empty"},
		{"# only a comment\n---\n", 0, "the file is empty"},
		{"- a\n", 1, "the file takes `key: value` pairs"},
		{"a: 1\n---\nb: 2\n", 2, "a second YAML document"},
		{"a: 1\n# hidden\u2028b: 2\n", 2, "control character U+2028"},
		{"a: 1\nb: 2\na: 3\n", 3, "duplicate key `a`; join it with the one on line 1"},
		{"a: &x {b: 1}\n<<: *x\n", 2, "`<<` is not supported"},
		{"a: !main\n", 1, "takes `!main` for a tag"},
		{"a:\n\tb: 1\n", 2, "indent with spaces, not tabs"},
		{"a: 1\nb:\u00a02\nc: 3\n", 2, "replace the no-break spaces"},
		{"a: 1\nb: 2\nc: **/x\nd: 4\n", 3, "quote a pattern that starts with `*`"},
		{"a: \"v\\d\"\n", 1, "in single quotes"},
		{"a: @team\n", 1, "quote a value that starts with a symbol"},
		{"a: [0-9]x\n", 1, "close the bracket"},
		{"a: 1\nb: note: this\n", 2, "quote a value that holds `: `"},
		{"a:\n    b: 1\n  c: 2\n", 3, "check the indentation"},
	} {
		doc := Parse([]byte(c.text))
		doc.Entries()
		require.NotNil(t, doc.Err(), c.text)
		assert.Equal(t, c.line, doc.Err().Line, c.text)
		assert.Contains(t, doc.Err().Message, c.want, c.text)
	}
}

func TestBadValues(t *testing.T) {
	name, count := func(v Value) { v.Name() }, func(v Value) { v.Count() }
	for _, c := range []struct {
		text string
		read func(Value)
		want string
	}{
		{"#1", name, "`key` has no value"},
		{"''", name, "`key` is empty"},
		{"[a]", name, "`key` takes text here"},
		{"{group: dev}", name, "did you mean `group:dev`, without the blank?"},
		{"caf\xe9", name, "not valid UTF-8"},
		{"ma\u200bin", name, "invisible character"},
		{"“main”", name, "curly quotes"},
		{"0", count, "a whole number above zero"},
		{"-1", count, "a whole number above zero"},
		{"2147483648", count, "a whole number above zero"},
		{"yes", func(v Value) { v.Bool() }, "takes true or false"},
		{"a", func(v Value) { v.Items() }, "takes a list"},
		{"[]", func(v Value) { v.Some() }, "`key` is empty"},
		{"enforc", func(v Value) { v.Word("enforce", "warn") }, "did you mean `enforce`"},
		{"a", func(v Value) { v.Unknown([]string{"keys"}) }, "did you mean `keys`"},
	} {
		doc := Parse([]byte("first: 1\nkey: " + c.text + "\n"))
		c.read(doc.Entries()[1])
		require.NotNil(t, doc.Err(), c.text)
		assert.Equal(t, 2, doc.Err().Line, c.text)
		assert.Contains(t, doc.Err().Message, c.want, c.text)
	}
}

func TestTheFirstErrorStays(t *testing.T) {
	doc := Parse([]byte("a: 1\nb: 2\n"))
	entries := doc.Entries()
	entries[0].Fail("first")
	entries[1].Fail("second")
	assert.Empty(t, entries[1].Text())
	assert.EqualError(t, doc.Err(), "line 1: first")
}

func TestAliasesCannotMultiplyAFile(t *testing.T) {
	doc := Parse([]byte("[&a " + strings.Repeat("x", 10_000) + strings.Repeat(", *a", 200) + "]"))
	doc.Items()
	assert.EqualError(t, doc.Err(), "line 1: aliases expand to many times the size of the file")
}
