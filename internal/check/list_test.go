package check

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "write the checks' parts into the schema")

func read(t *testing.T, glob string) string {
	t.Helper()
	paths, err := filepath.Glob(glob)
	require.NoError(t, err)
	var all []byte
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		all = append(all, data...)
	}
	return string(all)
}

func TestEveryCheckIsListed(t *testing.T) {
	assert.Len(t, regexp.MustCompile(`(?m)^var \w+ = &Check\{`).FindAllString(read(t, "*.go"), -1), len(All))
}

func TestEveryCheckHasAHintARowAndAScenario(t *testing.T) {
	manual, scenarios := read(t, "../../docs/*.md"), read(t, "../../test/testdata/push/*.txtar")
	for _, c := range All {
		assert.NotEmpty(t, c.Hint, c.Key)
		assert.True(t, regexp.MustCompile("(?m)^\\| (`[^|]*, )?`"+c.Key+"[`:]").MatchString(manual), "%s has no row in the manual", c.Key)
		assert.True(t, regexp.MustCompile(`(?m)^[^#].*[ {]`+c.Key+`:`).MatchString(scenarios), "%s has no scenario in test/testdata/push", c.Key)
	}
}

// The checks are the last properties of a protection, and the last keys of which it needs one.
func TestTheSchemaHasEveryCheck(t *testing.T) {
	const path = "../../schema/push-policy.schema.json"
	var properties, required strings.Builder
	for _, c := range All {
		var part bytes.Buffer
		require.NoError(t, json.Indent(&part, []byte(c.Schema), "        ", "  "), "the schema of %s", c.Key)
		fmt.Fprintf(&properties, ",\n        %q: %s", c.Key, &part)
		fmt.Fprintf(&required, ",\n            {\"required\": [%q]}", c.Key)
	}
	have := read(t, path)
	parts := regexp.MustCompile(`(?s)^(.*?"safe-names": \{[^}]*\}).*?(\n      \},.*?\["safe-names"\]\}).*?(\n          \].*)$`).FindStringSubmatch(have)
	require.NotNil(t, parts)
	want := parts[1] + properties.String() + parts[2] + required.String() + parts[3]
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(want), 0o644))
		return
	}
	assert.Equal(t, want, have, "run: go test ./internal/check -update")
}
