package azure

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func aclJSON(token, inherit, entries string) string {
	return `{"token":"` + token + `","inheritPermissions":` + inherit + `,"acesDictionary":{` + entries + `}}`
}

var oneACL = aclJSON(head+"refs/heads/"+main16, "true", `"A.B;zoë":{"descriptor":"A.B;zoë","allow":4,"deny":8,"extendedInfo":{"effectiveAllow":6}}`)

func load(t *testing.T, text string) *ACLs {
	t.Helper()
	acls := &ACLs{}
	require.NoError(t, acls.Load(strings.NewReader(text)), text)
	return acls
}

func inUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestDumpsReadAlikeHoweverTheyWereSaved(t *testing.T) {
	rest := "{\r\n\"count\": 1, \"value\": [" + oneACL + "]}\r\n"
	for _, text := range []string{
		rest, "[" + oneACL + "]", oneACL, "\ufeff" + rest, "[]\n[" + oneACL + "]\n" + rest,
		inUTF16("\ufeff"+rest, binary.LittleEndian), inUTF16("\ufeff"+rest, binary.BigEndian), inUTF16(rest, binary.LittleEndian),
		strings.ReplaceAll(rest, main16, strings.ToUpper(main16)+"/"),
		strings.ReplaceAll(rest, `"descriptor":"A.B;zoë"`, `"descriptor":{"identityType":"A.B","identifier":"zoë"}`),
		strings.ReplaceAll(rest, `"descriptor":"A.B;zoë"`, `"descriptor":null`),
	} {
		acl := load(t, text).Find(repo.At("refs/heads/main"))
		require.NotNil(t, acl, text)
		assert.Equal(t, []Entry{{"A.B;zoë", 4, 8}}, acl.Entries())
	}
}

func TestBadDumps(t *testing.T) {
	for text, want := range map[string]string{
		" \n":                                   "the dump is empty",
		"<!DOCTYPE html>":                       "login",
		"Token  Effective Allow":                "line 1: this is not JSON",
		"null":                                  "this is not JSON",
		"[" + oneACL:                            "cut short",
		"[]\n\n[\n" + oneACL + ",\n]":           "line 5: bad JSON",
		"[]\nWARNING: x":                        "line 2: this is not JSON",
		`{"count":0}`:                           "no `value`",
		`{"message":"TF400813"}`:                "an error of the service",
		`[null]`:                                "has no `token`",
		`["@{token=x}"]`:                        "an ACL cannot be a JSON string; with ConvertTo-Json",
		`[{"token":"repoV2"}]`:                  "has no `inheritPermissions`",
		`[{"acesDictionary":"@{a=}"}]`:          "-Depth",
		strings.ReplaceAll(oneACL, "ë", "\xeb"): "legacy code page",
		`[{"token":"repoV2","inheritPermissions":true}]`:                "has no `acesDictionary`",
		aclJSON("$PROJECT:x", "true", ""):                               "another security namespace",
		aclJSON("repoV2", "true", `"a":{"allow":"4"}`):                  "`allow` cannot be a JSON string",
		aclJSON("repoV2", "true", `"a":{"deny":4294967304}`):            "`deny` cannot be a JSON number",
		aclJSON("repoV2", "true", `"a":{"descriptor":"b"}`):             "under another name",
		aclJSON("repoV2", "true", `"a":{"allow":4},"A":{"deny":4}`):     "two different entries for `a`",
		aclJSON("repoV2", "true", "") + aclJSON("REPOV2/", "false", ""): "with and without inheritance",
	} {
		assert.ErrorContains(t, new(ACLs).Load(strings.NewReader(text)), want, text)
	}
}

func TestAReplyMayLeaveOutOnlyWhatIsEmpty(t *testing.T) {
	for _, text := range []string{`{"count":0}`, `{"count":0,"value":null}`, `[{"token":"repoV2","inheritPermissions":false,"acesDictionary":null}]`} {
		require.NoError(t, new(ACLs).LoadReply(strings.NewReader(text)), text)
	}
	for text, want := range map[string]string{
		`{}`: "no `value`", `{"count":1}`: "no `value`", `[{"token":"repoV2"}]`: "has no `inheritPermissions`",
	} {
		assert.ErrorContains(t, new(ACLs).LoadReply(strings.NewReader(text)), want, text)
	}
}

func TestEvaluate(t *testing.T) {
	acls := load(t, aclJSON("repoV2", "true", `"all":{"allow":116}`)+
		aclJSON(head, "true", `"all":{"deny":16}`)+
		aclJSON(head+"refs/heads/6100", "true", `"ann":{"allow":16}`)+
		aclJSON(head+"refs/heads/6200", "true", `"ann":{"allow":4},"all":{"deny":4}`)+
		aclJSON(head+"refs/heads/6300", "false", `"ann":{"allow":8}`))
	for _, c := range []struct {
		ref        string
		permission Permissions
		allowed    bool
		token      string
		entry      Descriptor
	}{
		{"x", GenericContribute, true, "repoV2", "all"},
		{"x", CreateBranch, false, head, "all"},
		{"a/x", CreateBranch, true, head + "refs/heads/6100", "ann"},
		{"ab", CreateBranch, false, head, "all"},
		{"A/x", CreateBranch, false, head, "all"},
		{"b", GenericContribute, false, head + "refs/heads/6200", "all"},
		{"c/x", ForcePush, true, head + "refs/heads/6300", "ann"},
		{"c/x", GenericContribute, false, "", ""},
		{"x", ForcePush, false, "", ""},
	} {
		d := acls.Chain(repo.At("refs/heads/"+c.ref)).Evaluate([]Descriptor{"ANN", "all"}, c.permission)
		assert.Equal(t, c.allowed, d.Allowed, c)
		assert.Equal(t, c.entry, d.Entry.Descriptor, c)
		if assert.Equal(t, c.token == "", d.ACL == nil, c) && d.ACL != nil {
			assert.Equal(t, c.token, d.ACL.Token, c)
		}
	}
}

func TestPermissionNames(t *testing.T) {
	assert.Equal(t, "GenericRead, ForcePush, PullRequestBypassPolicy, bit 524288, bit 2147483648", Permissions(2|8|32768|524288|-1<<31).String())
	assert.Equal(t, "ViewAdvSecAlerts, DismissAdvSecAlerts, ManageAdvSecScanning", Permissions(65536|131072|262144).String())
	assert.Equal(t, "nothing", Permissions(0).String())
}

func TestFilter(t *testing.T) {
	good, readable := head+"refs/heads/6100/"+main16, head+"refs/heads/a/main"
	for _, c := range []struct{ in, out, report string }{
		{"", "", ""},
		{"x", "x", ""},
		{good + "  4 \xff\r\n\"" + good + "/\", " + good + ".", readable + "  4 \xff\r\n\"" + readable + "/\", " + readable + ".", ""},
		{inUTF16("\ufeffToken: "+good+"\r\n", binary.LittleEndian), "Token: " + readable + "\n", ""},
		{"?token=" + strings.ReplaceAll(good, "/", "%2F") + "&x", "?token=" + readable + "&x", ""},
		{strings.Repeat("x ", 1<<16) + good, strings.Repeat("x ", 1<<16) + readable, ""},
		{head + "refs/heads/22002e209b00", head + `refs/heads/\"\u202e\u009b`, ""},
		{head + " " + head + "refs/heads/", head + " " + head + "refs/heads/", ""},
		{good + "/topic", good + "/topic", "`topic` is not hex"},
		{head + "refs/heads/6d61696e", head + "refs/heads/\u616d\u6e69", "if refs/heads/main was meant"},
		{head + "refs/heads/2024-x", head + "refs/heads/2024-x", "`2024-x` is not hex"},
	} {
		var out, reports strings.Builder
		require.NoError(t, Filter(&out, iotest.HalfReader(strings.NewReader(c.in)), func(err error) { reports.WriteString(err.Error()) }))
		assert.Equal(t, c.out, out.String())
		assert.Contains(t, reports.String(), c.report)
		assert.Equal(t, c.report == "", reports.Len() == 0)
	}
	require.ErrorIs(t, Filter(new(bytes.Buffer), iotest.TimeoutReader(strings.NewReader("abc")), nil), iotest.ErrTimeout)
}

func FuzzLoadDump(f *testing.F) {
	for _, seed := range []string{oneACL, `{"value":[` + oneACL + `]}[]`, inUTF16("\ufeff["+oneACL+"]", binary.LittleEndian)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var acls ACLs
		if acls.Load(strings.NewReader(text)) != nil {
			return
		}
		saved, err := json.Marshal(acls.Dump())
		require.NoError(t, err)
		require.Equal(t, acls.All(), load(t, string(saved)).All())
	})
}
