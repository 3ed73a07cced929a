package azure

import (
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	project = "aaaaaaaa-1111-4111-8111-111111111111"
	repoID  = "bbbbbbbb-2222-4222-8222-222222222222"
	head    = "repoV2/" + project + "/" + repoID + "/"
	main16  = "6d00610069006e00"
)

var repo = Token{Project: project, Repo: repoID}

func TestPublishedPairs(t *testing.T) {
	data, err := os.ReadFile("../../../../shared/data/azure-tokens.tsv")
	if err != nil {
		t.Skip("the published pairs are not part of this project, and are not here")
	}
	pairs := 0
	for line := range strings.Lines(string(data)) {
		name, tail, isPair := strings.Cut(strings.TrimSpace(line), "\t")
		if !isPair || line[0] == '#' {
			continue
		}
		pairs++
		ref, err := ParseRef(name)
		require.NoError(t, err)
		assert.Equal(t, head+strings.TrimSuffix(tail, "/")+"/", repo.At(ref).String())
		token, err := ParseToken(head + tail)
		require.NoError(t, err)
		assert.Equal(t, repo.At(name), token)
	}
	assert.NotZero(t, pairs)
}

func TestEveryLevelAndSpelling(t *testing.T) {
	for text, want := range map[string]Token{
		"repoV2": {}, "repoV2/": {}, "repoV2/" + project: {Project: project}, head: repo,
		head + "refs":                                          repo.At("refs"),
		head + "refs/notes/":                                   repo.At("refs/notes"),
		head + "refs/tags/3dd800de":                            repo.At("refs/tags/😀"),
		head + "refs^heads^feature^x/":                         repo.At("refs/heads/feature/x"),
		strings.ToUpper(head + "refs/heads/" + main16):         repo.At("refs/heads/main"),
		strings.ReplaceAll(head+"refs/heads/4100", "/", "%2F"): repo.At("refs/heads/A"),
		"refs/heads/" + main16:                                 {Ref: "refs/heads/main"},
	} {
		got, err := ParseToken(text)
		require.NoError(t, err)
		assert.Equal(t, want, got, text)
	}
}

func TestBadTokens(t *testing.T) {
	for text, want := range map[string]string{
		"": "starts with repoV2", "$PROJECT/x": "starts with repoV2", "repoV2//": "is not a GUID", "repoV2/MyProject": "`MyProject` is not a GUID",
		"repoV2/00000000-0000-0000-0000-000000000000": "all-zero GUID",
		"repoV2%2F%zz":                       "percent escapes",
		"repoV2/" + project + "/refs/heads":  "`refs` is not a GUID",
		head + "refs/pull/3100":              "only refs/heads, refs/tags and refs/notes",
		head + "refs/heads/feature/7800":     "`feature` is not hex",
		head + "refs/heads/6d006":            "odd number of hex digits",
		head + "refs/heads/646576":           "not of UTF-8",
		head + "refs/heads/61002f006200":     "encoded slash",
		head + "refs/heads/3dd8":             "lone surrogate",
		head + "refs/heads/00de3dd8":         "lone surrogate",
		head + "refs/heads/6100//6200":       "is empty",
		head + "refs/heads/6100/*":           "wildcard",
		head + "refs/heads/2a00":             "wildcard",
		head + "refs/heads/1b005b00":         "wildcard",
		head + "refs/heads/0000":             "not a valid ref name",
		head + "refs/heads/" + main16 + "/.": "is not hex",
	} {
		_, err := ParseToken(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestRefsAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]string{
		"main": "refs/heads/main", "v1./": "refs/heads/v1.", "feature/": "refs/heads/feature", "tags/v1": "refs/heads/tags/v1", "refs/tags/v1": "refs/tags/v1",
		"refs/heads/": "refs/heads", "refs^heads^feature^x": "refs/heads/feature/x", "refs/heads/refs/x": "refs/heads/refs/x",
	} {
		got, err := ParseRef(text)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for text, want := range map[string]string{
		"": "is empty", "/": "is empty", "feature/*": "wildcard", "v[12]": "wildcard", "caf\xe9": "not valid UTF-8", "\xed\xa0\xbd": "not valid UTF-8",
		"refs": "has no token", "refs/pull/1": "has no token", "refs/headsx": "has no token", "a//b": "not a valid ref name",
		"/main": "not a valid ref name", "a b": "not a valid ref name", head: "is a token", strings.Repeat("😀", 195): "limit of 400",
	} {
		_, err := ParseRef(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestUnicodeNamesRoundTripAndStayApart(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 1))
	ranges := [][2]rune{{'a', 'c'}, {'A', 'C'}, {'/', '9'}, {0xa0, 0x17f}, {0x2f00, 0x2f2f}, {0x4e00, 0x9fff}, {0xfff0, 0xffff}, {0x10000, unicode.MaxRune}}
	names := []string{"master", "Master", "é", "e\u0301", "\ufffd", "k", "\u212a"}
	for range 5000 {
		name := []rune{'x'}
		for range rng.IntN(8) {
			span := ranges[rng.IntN(len(ranges))]
			name = append(name, span[0]+rng.Int32N(span[1]-span[0]+1))
		}
		text := strings.Join(strings.FieldsFunc(string(name), func(r rune) bool { return r == '/' }), "/")
		names = append(names, text, strings.ToUpper(text))
	}
	owners := map[string]string{}
	for _, name := range names {
		ref, err := ParseRef(name)
		require.NoError(t, err)
		folded := strings.ToUpper(repo.At(ref).String())
		token, err := ParseToken(folded)
		require.NoError(t, err)
		require.Equal(t, repo.At("refs/heads/"+name), token)
		if owner, taken := owners[folded]; taken {
			require.Equal(t, owner, name)
		}
		owners[folded] = name
	}
}

func TestTheHexOfUTF8IsNoticed(t *testing.T) {
	token, err := ParseToken(head + "refs/heads/6d6173746572")
	require.NoError(t, err)
	require.ErrorContains(t, token.CheckEncoding(), "if refs/heads/master was meant")
	for _, ref := range []string{"", "refs/heads", "refs/heads/master", "refs/heads/中", "refs/heads/开发"} {
		assert.NoError(t, repo.At(ref).CheckEncoding())
	}
}

func TestBadDescriptors(t *testing.T) {
	for text, want := range map[string]string{
		"vssgp.Uy0xLTktMTU1MTM3NDI0NS0x":                "write `Microsoft.TeamFoundation.Identity;S-1-9-1551374245-1`",
		"aad.NzQ4YjY":                                   "is a Graph descriptor",
		"Microsoft.TeamFoundation.Identity;vssgp.Uy0x":  "is a Graph descriptor",
		"Microsoft.TeamFoundation.Identity":             "single quotes",
		"Microsoft.TeamFoundation.Identity;S-1-9-...":   "whole SID",
		"Microsoft.TeamFoundation.Identity; S-1-9-1-2":  "not an identity descriptor",
		`A.ClaimsIdentity;tenant\\ann`:                  "doubled backslash",
		"A.ClaimsIdentity;ann,A.ClaimsIdentity;bob":     "comma",
		"A.ClaimsIdentity;ann\u200b":                    "invisible",
		"Microsoft.TeamFoundation.Identity;Contributor": "whole SID",
	} {
		_, err := ParseDescriptor(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func FuzzParseToken(f *testing.F) {
	for _, seed := range []string{"repoV2", head + "refs/heads/" + main16, head + "refs^tags^v1", "refs/notes/3dd800de/", "repoV2%2F" + project} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if ref, err := ParseRef(text); err == nil {
			token, err := ParseToken(repo.At(ref).String())
			require.NoError(t, err)
			require.Equal(t, repo.At(ref), token)
		}
		if token, err := ParseToken(text); err == nil {
			again, err := ParseToken(token.String())
			require.NoError(t, err)
			require.Equal(t, token, again)
		}
	})
}
