package azuretest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

// A Dialect is one of the ways in which a server may reply. The zero value
// is that of the examples in the API's description.
type Dialect struct {
	Latest    string // the newest API version that the server knows; 7.1 if empty
	AsSchema  bool   // lists are bare arrays and descriptors are objects, as the schema has them
	OmitEmpty bool   // empty lists and zero masks are left out, as the schema requires no property
}

// SetDialect changes how the server replies.
func (s *Server) SetDialect(dialect Dialect) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dialect = dialect
}

type sentACL struct {
	Inherit bool                 `json:"inheritPermissions"`
	Token   string               `json:"token"`
	Entries map[string]sentEntry `json:"acesDictionary,omitzero"`
}

type sentEntry struct {
	Descriptor   json.RawMessage `json:"descriptor"`
	Allow        *int32          `json:"allow,omitzero"`
	Deny         *int32          `json:"deny,omitzero"`
	ExtendedInfo *struct{}       `json:"extendedInfo,omitzero"`
}

type sentList[T sentACL | sentEntry] struct {
	Count int `json:"count"`
	Value []T `json:"value,omitzero"`
}

func (d Dialect) acl(acl ACL) sentACL {
	sent := sentACL{Inherit: acl.Inherit, Token: acl.Token}
	if d.OmitEmpty && len(acl.Entries) == 0 {
		return sent
	}
	sent.Entries = map[string]sentEntry{}
	for name, entry := range acl.Entries {
		sent.Entries[name] = d.entry(entry)
	}
	return sent
}

func (d Dialect) entry(entry Entry) sentEntry {
	sent := sentEntry{Descriptor: encode(entry.Descriptor), Allow: d.mask(entry.Allow), Deny: d.mask(entry.Deny)}
	if d.AsSchema {
		kind, id, _ := strings.Cut(entry.Descriptor, ";")
		sent.Descriptor = encode(map[string]string{"identityType": kind, "identifier": id})
	}
	return sent
}

func (d Dialect) mask(bits int32) *int32 {
	if d.OmitEmpty && bits == 0 {
		return nil
	}
	return &bits
}

func replyList[T sentACL | sentEntry](w http.ResponseWriter, d Dialect, items []T) {
	switch {
	case d.AsSchema:
		reply(w, http.StatusOK, items)
	case d.OmitEmpty && len(items) == 0:
		reply(w, http.StatusOK, sentList[T]{})
	default:
		reply(w, http.StatusOK, sentList[T]{len(items), items})
	}
}

func refuse(w http.ResponseWriter, kind, message string) {
	reply(w, http.StatusBadRequest, json.RawMessage(fmt.Sprintf(
		`{"$id":"1","innerException":null,"message":%s,"typeKey":%s,"errorCode":0,"eventId":3000}`, encode(message), encode(kind))))
}

func reply[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(encode(value))
}

func encode[T any](value T) json.RawMessage {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // every type of this file can be encoded
	}
	return data
}
