package plan

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/policy"
)

func TestIdentitiesOfVersion1(t *testing.T) {
	data, err := os.ReadFile("testdata/identities-v1.yaml")
	require.NoError(t, err)
	identities, err := ParseIdentities(policy.File{Name: "ids", Data: data})
	require.NoError(t, err)
	got := map[string]azure.Descriptor{}
	for _, identity := range identities {
		got[identity.Name] = identity.Descriptor
	}
	assert.Equal(t, map[string]azure.Descriptor{
		"anyone":                  "Microsoft.TeamFoundation.Identity;S-1-9-1551374245-1204400969-1",
		"group:release":           "Microsoft.TeamFoundation.Identity;S-1-9-1551374245-1204400969-2",
		"unix-group:domain users": "Microsoft.TeamFoundation.Identity;S-1-9-1551374245-1204400969-3",
		"alice":                   `Microsoft.IdentityModel.Claims.ClaimsIdentity;example.com\alice@example.com`,
		"zoë":                     `Microsoft.IdentityModel.Claims.ClaimsIdentity;example.com\zoë@example.com`,
	}, got)
}

func TestTheVersionIsOptionalAndMayBeAUser(t *testing.T) {
	identities, err := ParseIdentities(policy.File{Name: "ids", Data: []byte("version: A.B;v\n")})
	require.NoError(t, err)
	assert.Equal(t, []Identity{{policy.Position{File: "ids", Line: 1}, "version", "A.B;v"}}, identities)
}

func TestBadIdentities(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "ids: the file is empty",
		"version: 1":               "the file maps no name",
		"a: [x]\nversion: 2":       "ids:2: unknown version `2`",
		"- a":                      "takes `key: value` pairs",
		"a: A.B;x\na: A.B;y":       "ids:2: duplicate key `a`",
		"a: A.B;x\nb: a.b;X":       "ids:2: `a` on line 1 has the same descriptor",
		"a: aad.NzQ4":              "ids:1: `aad.NzQ4` is a Graph descriptor",
		"a: ann@example.com":       "is not an identity descriptor",
		`a: "A.B;tenant\alice"`:    "invisible character",
		"groups:x: A.B;x":          "did you mean `group:`?",
		"re:bot-.*: A.B;x":         "is a pattern",
		"unix-group:re:d.+: A.B;x": "is a pattern",
		"'group: x': A.B;x":        "is not one name",
		"Anyone: A.B;x":            "did you mean `anyone`?",
	} {
		_, err := ParseIdentities(policy.File{Name: "ids", Data: []byte(text)})
		assert.ErrorContains(t, err, want, text)
	}
}

func TestAMappedGroupMustBeDefined(t *testing.T) {
	_, err := Make(requestFor(t, rules("branches: main, who: ann, allow: all"), "ann", "group:dev"))
	require.EqualError(t, err, "ids:2: the policy defines no group `dev`; did you mean `devs`?")
}
