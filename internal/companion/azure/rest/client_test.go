package rest

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/internal/companion/azure/azuretest"
)

var (
	repo  = azure.Token{Project: "11111111-1111-4111-8111-111111111111", Repo: "22222222-2222-4222-8222-222222222222"}
	entry = []azure.Entry{{Descriptor: `A.B;tenant\a+b &c`, Allow: 4}}
)

// connect returns a client that notes its pauses in place of taking them.
func connect(t *testing.T) (*azuretest.Server, *Client, *[]time.Duration) {
	server, pauses := azuretest.Start(t), new([]time.Duration)
	client, err := New(server.URL+"/", azuretest.Secret+"\r\n", func(pause time.Duration) { *pauses = append(*pauses, pause) })
	require.NoError(t, err)
	return server, client, pauses
}

// answer fails the first requests with a status, and headers given as "Name: value".
func answer(times, status int, body string, headers ...string) azuretest.Fault {
	return func(w http.ResponseWriter, _ *http.Request) bool {
		if times--; times < 0 {
			return false
		}
		for _, header := range headers {
			name, value, _ := strings.Cut(header, ": ")
			w.Header().Set(name, value)
		}
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body))
		return true
	}
}

func TestReadTakesInAncestorsAndChildren(t *testing.T) {
	server, client, _ := connect(t)
	wanted := []string{"repoV2", "repoV2/" + string(repo.Project), repo.Readable(), repo.String() + "refs/heads/6100"}
	for _, token := range append(wanted, "repoV2/"+string(repo.Repo)) {
		server.Put(token, true)
	}
	acls, err := client.Read(t.Context(), repo)
	require.NoError(t, err)
	var got []string
	for _, acl := range acls.All() {
		got = append(got, acl.Token)
	}
	assert.Equal(t, wanted, got)
}

func TestWriteReplacesAndRemoves(t *testing.T) {
	server, client, _ := connect(t)
	server.Put(repo.String(), true, azuretest.Entry{Descriptor: string(entry[0].Descriptor), Allow: 8}, azuretest.Entry{Descriptor: "other", Deny: 4})
	require.NoError(t, client.Write(t.Context(), repo, entry))
	assert.EqualValues(t, 4, server.ACLs()[strings.ToLower(repo.Readable())].Entries[string(entry[0].Descriptor)].Allow)
	require.NoError(t, client.Write(t.Context(), repo, []azure.Entry{{Descriptor: entry[0].Descriptor}}))
	assert.Equal(t, map[string]azuretest.Entry{"other": {Descriptor: "other", Deny: 4}}, server.ACLs()[strings.ToLower(repo.Readable())].Entries)
}

func TestRetries(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		fault    azuretest.Fault
		pauses   []time.Duration
		requests int
		err      string
	}{
		"seconds":  {answer(2, 429, "", "Retry-After: 7"), []time.Duration{7 * s, 7 * s}, 3, ""},
		"a date":   {answer(1, 503, "", "Date: Mon, 01 Jan 2001 00:00:00 GMT", "Retry-After: Mon, 01 Jan 2001 00:01:30 GMT"), []time.Duration{90 * s}, 2, ""},
		"nonsense": {answer(1, 429, "", "Retry-After: NaN"), []time.Duration{s}, 2, ""},
		"bounded":  {answer(99, 429, ""), []time.Duration{s, 2 * s, 4 * s, 8 * s}, 5, "gave up after 5 attempts: HTTP 429"},
		"too long": {answer(1, 429, "", "Retry-After: 99999999999999999999"), nil, 1, "above the limit of 5m0s"},
		"not busy": {answer(1, 500, `{"message":"broken"}`, "Retry-After: 1"), nil, 1, "HTTP 500 (broken)"},
	} {
		t.Run(name, func(t *testing.T) {
			server, client, pauses := connect(t)
			server.SetFault(c.fault)
			if err := client.Write(t.Context(), repo, entry); c.err != "" {
				require.ErrorContains(t, err, c.err)
			} else {
				require.NoError(t, err)
				assert.Len(t, server.ACLs(), 1)
			}
			assert.Equal(t, c.pauses, *pauses)
			assert.Len(t, server.Requests(), c.requests)
		})
	}
}

func TestASuccessWithRetryAfterDelaysOnlyTheNextRequest(t *testing.T) {
	server, client, pauses := connect(t)
	server.SetFault(answer(1, 200, "{}", "Retry-After: 3"))
	require.NoError(t, client.Write(t.Context(), repo, entry))
	_, err := client.Read(t.Context(), repo)
	require.NoError(t, err)
	assert.Equal(t, []time.Duration{3 * time.Second}, *pauses)
	assert.Equal(t, []string{"POST", "GET", "GET", "GET"}, server.Requests())
}

func TestTheNewestKnownVersionIsFoundOnce(t *testing.T) {
	for latest, want := range map[string]string{
		"7.2": "7.1 7.1 7.1", "7.0": "7.1 7.0 7.0 7.0", "6.1": "7.1 7.0 6.0 6.0 6.0", "5.0": "7.1 7.0 6.0 5.0 5.0 5.0",
	} {
		server, client, pauses := connect(t)
		server.SetDialect(azuretest.Dialect{Latest: latest})
		var asked []string
		server.SetFault(func(_ http.ResponseWriter, r *http.Request) bool {
			asked = append(asked, r.FormValue("api-version"))
			return false
		})
		_, err := client.Read(t.Context(), repo)
		require.NoError(t, err)
		assert.Len(t, server.Requests(), len(strings.Fields(want)))
		assert.Equal(t, want, strings.Join(asked, " "))
		assert.Empty(t, *pauses)

		server.SetFault(answer(1, 400, `{"message":"bad entry"}`))
		require.ErrorContains(t, client.Write(t.Context(), repo, entry), "HTTP 400 (bad entry)")
		assert.Len(t, server.Requests(), 1)
	}
}

func TestAServerThatIsTooOldSaysSo(t *testing.T) {
	server, client, _ := connect(t)
	server.SetDialect(azuretest.Dialect{Latest: "4.1"})
	_, err := client.Read(t.Context(), repo)
	require.ErrorContains(t, err, "HTTP 400 (this server knows versions up to 4.1), with API version 5.0")
}

func TestAnACLWithoutEntriesStillEndsInheritance(t *testing.T) {
	server, client, _ := connect(t)
	server.SetDialect(azuretest.Dialect{OmitEmpty: true})
	server.Put("repoV2", true, azuretest.Entry{Descriptor: "all", Allow: 4})
	server.Put(repo.String(), false)
	acls, err := client.Read(t.Context(), repo)
	require.NoError(t, err)
	assert.Equal(t, azure.Chain{acls.Find(repo)}, acls.Chain(repo))
}

func TestFailures(t *testing.T) {
	elsewhere := azuretest.Start(t)
	header := base64.StdEncoding.EncodeToString([]byte(":" + azuretest.Secret))
	echo := fmt.Sprintf(`{"message":"%s %s%s"}`, header, strings.Repeat("x", 340), azuretest.Secret)
	for want, fault := range map[string]azuretest.Fault{
		"login failed: HTTP 203 with a sign-in page": answer(1, 203, "<html>"),
		"login failed: HTTP 200 with a sign-in page": answer(1, 200, "<html>"),
		"login failed: HTTP 302, a redirect":         answer(1, 302, "", "Location: "+elsewhere.URL),
		"login failed: HTTP 307, a redirect":         answer(1, 307, "", "Location: "+elsewhere.URL),
		"login failed: HTTP 401;":                    answer(1, 401, ""),
		"HTTP 403 (TF401027); changes take":          answer(1, 403, "\ufeff"+`{"message":"TF401027"}`),
		"HTTP 404; check that the URL":               answer(1, 404, "<html>"),
		"HTTP 400 ([access token]":                   answer(99, 400, echo),
		"HTTP 405 (no GET)":                          answer(1, 405, `{"count":1,"value":{"Message":"no GET"}}`),
		"HTTP 409 (taken)":                           answer(1, 409, `{"message":"taken","value":1}`),
		"`[access token]` is of another":             answer(1, 200, `[{"token":"`+azuretest.Secret+`"}]`),
		"the dump is empty":                          answer(1, 204, ""),
		"unexpected EOF":                             answer(1, 200, "[]", "Content-Length: 99"),
	} {
		server, client, _ := connect(t)
		server.SetFault(fault)
		_, err := client.Read(t.Context(), repo)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), azuretest.Secret[:6])
		assert.NotContains(t, err.Error(), header[:8])
	}
	assert.Empty(t, elsewhere.Requests())
}

func TestOrganizationURLs(t *testing.T) {
	for _, text := range []string{"https://azure.example/org", "https://tfs.example:8443/tfs/Default%20Collection/", "http://localhost:1/o", "http://[::1]:1"} {
		_, err := parseOrgURL(text)
		assert.NoError(t, err, text)
	}
	for text, want := range map[string]string{
		"azure.example/org": "must look like", "https://:hunter2@%": "must look like", "https://u:hunter2@azure.example/org": "no user or password",
		"http://azure.example/org": "must use https", "http://localhost.example/org": "must use https", "http://127.0.0.1.example": "must use https",
		"ftp://localhost/org": "must use https", "https://azure.example/org?hunter2": "must end after", "https://azure.example/org/p/_git/r": "must end after",
	} {
		_, err := parseOrgURL(text)
		require.ErrorContains(t, err, want, text)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}
