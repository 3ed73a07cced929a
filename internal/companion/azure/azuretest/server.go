// Package azuretest stands in for the security API of Azure DevOps, on
// loopback. It shares no code with the client, so that each checks the other.
package azuretest

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Secret is the access token that a server accepts.
const Secret = "s3cr3t-of-the-test-server"

const namespace = "2e9eb7ed-3c0a-47d4-87c1-0ffdd275fd87"

// An ACL is an access control list as the API spells it.
type ACL struct {
	Inherit bool             `json:"inheritPermissions"`
	Token   string           `json:"token"`
	Entries map[string]Entry `json:"acesDictionary"`
}

// An Entry is an access control entry as the API spells it.
type Entry struct {
	Descriptor string `json:"descriptor"`
	Allow      int32  `json:"allow"`
	Deny       int32  `json:"deny"`
}

// A Fault may answer a request in the server's place, and reports whether it has.
type Fault func(w http.ResponseWriter, r *http.Request) bool

// A Server holds the ACLs of one organization.
type Server struct {
	URL string // the organization's

	mu       sync.Mutex
	acls     map[string]ACL
	requests []string
	fault    Fault
	dialect  Dialect
}

// Start starts a server that lasts as long as the test.
func Start(t testing.TB) *Server {
	s := &Server{acls: map[string]ACL{}}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /org/_apis/accesscontrollists/"+namespace, s.query)
	routes.HandleFunc("POST /org/_apis/accesscontrolentries/"+namespace, s.setEntries)
	routes.HandleFunc("DELETE /org/_apis/accesscontrolentries/"+namespace, s.removeEntries)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.requests = append(s.requests, r.Method)
		if (s.fault == nil || !s.fault(w, r)) && s.admits(w, r) {
			routes.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	s.URL = server.URL + "/org"
	return s
}

func (s *Server) admits(w http.ResponseWriter, r *http.Request) bool {
	version, latest := r.URL.Query().Get("api-version"), cmp.Or(s.dialect.Latest, "7.1")
	switch _, password, _ := r.BasicAuth(); {
	case password != Secret:
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.WriteHeader(http.StatusNonAuthoritativeInfo)
		_, _ = w.Write([]byte("<html><title>Sign In</title></html>"))
	case version == "":
		refuse(w, "VssVersionNotSpecifiedException", "the request has no version")
	case version > latest: // both are a digit, a dot and a digit
		refuse(w, "VssVersionOutOfRangeException", "this server knows versions up to "+latest)
	default:
		return true
	}
	return false
}

// SetFault puts a fault before every later request. Nil removes it.
func (s *Server) SetFault(fault Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = fault
}

// Requests returns the methods of the requests since it was last called.
func (s *Server) Requests() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests := s.requests
	s.requests = nil
	return requests
}

// Put replaces the ACL of a token.
func (s *Server) Put(token string, inherit bool, entries ...Entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	acl := ACL{inherit, strings.TrimSuffix(token, "/"), map[string]Entry{}}
	for _, entry := range entries {
		acl.Entries[entry.Descriptor] = entry
	}
	s.acls[keyOf(token)] = acl
}

// Remove drops the ACL of a token, as deleting its branch does.
func (s *Server) Remove(token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.acls, keyOf(token))
}

// ACLs returns a copy of all ACLs, by their tokens in lower case and without the last slash.
func (s *Server) ACLs() map[string]ACL {
	s.mu.Lock()
	defer s.mu.Unlock()
	acls := map[string]ACL{}
	for key, acl := range s.acls {
		acls[key] = ACL{acl.Inherit, acl.Token, maps.Clone(acl.Entries)}
	}
	return acls
}

func keyOf(token string) string { return strings.ToLower(strings.TrimSuffix(token, "/")) }

func (s *Server) query(w http.ResponseWriter, r *http.Request) {
	top, found := keyOf(r.FormValue("token")), []sentACL{}
	for _, key := range slices.Sorted(maps.Keys(s.acls)) {
		if key == top || r.FormValue("recurse") == "true" && strings.HasPrefix(key, top+"/") {
			found = append(found, s.dialect.acl(s.acls[key]))
		}
	}
	replyList(w, s.dialect, found)
}

func (s *Server) setEntries(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Token   string  `json:"token"`
		Merge   *bool   `json:"merge"`
		Entries []Entry `json:"accessControlEntries"`
	}
	if json.NewDecoder(r.Body).Decode(&body) != nil || body.Merge == nil || r.Header.Get("Content-Type") != "application/json" {
		refuse(w, "ArgumentException", "the request is invalid")
		return
	}
	acl, exists := s.acls[keyOf(body.Token)]
	if !exists {
		acl = ACL{true, strings.TrimSuffix(body.Token, "/"), map[string]Entry{}}
		s.acls[keyOf(body.Token)] = acl
	}
	stored := []sentEntry{}
	for _, entry := range body.Entries {
		if old := take(acl, entry.Descriptor); *body.Merge {
			entry.Allow, entry.Deny = entry.Allow|old.Allow&^entry.Deny, entry.Deny|old.Deny&^entry.Allow
		}
		acl.Entries[entry.Descriptor] = entry
		sent := s.dialect.entry(entry)
		sent.ExtendedInfo = &struct{}{}
		stored = append(stored, sent)
	}
	replyList(w, s.dialect, stored)
}

func (s *Server) removeEntries(w http.ResponseWriter, r *http.Request) {
	key, removed := keyOf(r.FormValue("token")), false
	for descriptor := range strings.SplitSeq(r.FormValue("descriptors"), ",") {
		removed = take(s.acls[key], descriptor) != Entry{} || removed
	}
	if acl := s.acls[key]; acl.Inherit && len(acl.Entries) == 0 {
		delete(s.acls, key)
	}
	reply(w, http.StatusOK, removed)
}

// take removes an identity's entry and returns it.
func take(acl ACL, descriptor string) Entry {
	for name, entry := range acl.Entries {
		if strings.EqualFold(name, descriptor) {
			delete(acl.Entries, name)
			return entry
		}
	}
	return Entry{}
}
