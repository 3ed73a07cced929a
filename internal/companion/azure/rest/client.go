// Package rest reads and writes ACLs through the REST API of Azure DevOps.
package rest

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/internal/companion/httpapi"
)

// SecretVariable is the environment variable that holds the access token.
const SecretVariable = "AZURE_DEVOPS_EXT_PAT"

const requestTimeout = 2 * time.Minute

// apiVersions are those of Azure DevOps Services and Server 2022.1, 2022, 2020 and
// 2019. The calls that the client makes are the same in all of them.
var apiVersions = []string{"7.1", "7.0", "6.0", "5.0"}

// A Client talks to one organization.
type Client struct {
	org    *url.URL
	secret string
	http   *http.Client
	wait   func(time.Duration)
	pause  time.Duration // before the next request, as the last reply asked
	// versions holds the API version in use, and then those left to try.
	versions []string
}

// New returns a client that signs in with a personal access token. It calls
// wait to pass the time when the service asks for a pause.
func New(orgURL, secret string, wait func(time.Duration)) (*Client, error) {
	org, err := parseOrgURL(orgURL)
	if err != nil {
		return nil, err
	}
	if secret = strings.TrimSpace(secret); secret == "" {
		return nil, errors.New("there is no access token; put one in " + SecretVariable)
	}
	return &Client{org: org, secret: secret, wait: wait, versions: apiVersions, http: &http.Client{
		Timeout: requestTimeout,
		// The access token goes to the given origin and nowhere else.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// parseOrgURL never repeats the URL, as it may hold a password.
func parseOrgURL(text string) (*url.URL, error) {
	org, err := url.Parse(text)
	switch {
	case err != nil || org.Hostname() == "":
		return nil, errors.New("the organization's URL must look like https://dev.azure.com/NAME")
	case org.User != nil:
		return nil, errors.New("the organization's URL must hold no user or password; the access token goes in " + SecretVariable)
	case !httpapi.IsSecure(org):
		return nil, errors.New("the organization's URL must use https, as the access token is sent to it")
	case org.RawQuery != "" || org.Fragment != "" || strings.Contains(org.Path, "/_"):
		return nil, errors.New("the organization's URL must end after its name, as in https://dev.azure.com/NAME")
	}
	return org, nil
}

// Read returns all ACLs that bear on a repository: those of its refs, its own,
// and those above it, which a recursive query leaves out.
func (c *Client) Read(ctx context.Context, repo azure.Token) (*azure.ACLs, error) {
	acls := &azure.ACLs{}
	for _, token := range []azure.Token{{}, {Project: repo.Project}, repo} {
		query := url.Values{"token": {token.Readable()}, "recurse": {strconv.FormatBool(token == repo)}}
		if err := c.call(ctx, request{http.MethodGet, "accesscontrollists", query, nil}, acls.LoadReply); err != nil {
			return nil, fmt.Errorf("cannot read the ACLs of %s: %w", token.Readable(), err)
		}
	}
	return acls, nil
}

// Write replaces the entries of some identities on a token, and removes those
// that are empty. The entries of other identities stay.
func (c *Client) Write(ctx context.Context, token azure.Token, entries []azure.Entry) error {
	if err := c.write(ctx, token, entries); err != nil {
		return fmt.Errorf("cannot change the ACL of %s: %w", token.Readable(), err)
	}
	return nil
}

func (c *Client) write(ctx context.Context, token azure.Token, entries []azure.Entry) error {
	var kept []azure.Entry
	for _, entry := range entries {
		if !entry.IsEmpty() {
			kept = append(kept, entry)
		} else if err := c.remove(ctx, token, entry.Descriptor); err != nil {
			return err
		}
	}
	if len(kept) == 0 {
		return nil
	}
	body, err := json.Marshal(struct {
		Token   string        `json:"token"`
		Merge   bool          `json:"merge"` // a merge could not unset a permission
		Entries []azure.Entry `json:"accessControlEntries"`
	}{token.String(), false, kept})
	if err != nil {
		return err
	}
	return c.call(ctx, request{http.MethodPost, "accesscontrolentries", url.Values{}, body}, discard)
}

// remove takes one descriptor, since a list of them can outgrow a URL.
func (c *Client) remove(ctx context.Context, token azure.Token, identity azure.Descriptor) error {
	query := url.Values{"token": {token.String()}, "descriptors": {string(identity)}}
	return c.call(ctx, request{http.MethodDelete, "accesscontrolentries", query, nil}, discard)
}

// discard ignores the reply to a write. Reading the ACLs again shows what it did.
func discard(body io.Reader) error {
	_, err := io.Copy(io.Discard, body)
	return err
}

// A request is one call of the API. Each can be repeated without harm.
type request struct {
	method, resource string
	query            url.Values
	body             []byte
}

func (c *Client) send(ctx context.Context, r request) (*http.Response, error) {
	r.query.Set("api-version", c.versions[0])
	target := c.org.JoinPath("_apis", r.resource, azure.Namespace)
	target.RawQuery = r.query.Encode()
	header := http.Header{}
	header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(":"+c.secret)))
	header.Set("Accept", "application/json")
	header.Set("X-TFS-FedAuthRedirect", "Suppress") // asks for 401 in place of a sign-in page
	return httpapi.Send(ctx, c.http, r.method, target.String(), header, r.body)
}
