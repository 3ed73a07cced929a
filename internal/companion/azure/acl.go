package azure

import (
	"errors"
	"maps"
	"slices"
	"strings"
)

// An Entry is what one identity is allowed and denied on one token.
type Entry struct {
	Descriptor Descriptor  `json:"descriptor"`
	Allow      Permissions `json:"allow"`
	Deny       Permissions `json:"deny"`
}

// IsEmpty reports whether the entry sets nothing.
func (e Entry) IsEmpty() bool { return e.Allow|e.Deny == 0 }

// An ACL holds the entries of one token.
type ACL struct {
	Token   string // as it was read, which may not be a valid token
	Inherit bool
	entries map[string]Entry
}

// Entry returns an identity's entry, which is empty if it has none.
func (a *ACL) Entry(identity Descriptor) Entry {
	if a != nil {
		if entry, ok := a.entries[identity.Key()]; ok {
			return entry
		}
	}
	return Entry{Descriptor: identity}
}

// Entries returns the entries, ordered by descriptor.
func (a *ACL) Entries() []Entry { return sortedValues(a.entries) }

// Target returns what the ACL guards. It fails for a token that the service stores but never consults.
func (a *ACL) Target() (Token, error) {
	token, err := ParseToken(a.Token)
	if err != nil {
		return Token{}, err
	}
	if strings.Contains(a.Token, uiPrefix) {
		return Token{}, errors.New(quoteToken(a.Token) + " is the web UI's spelling, not a token")
	}
	return token, nil
}

// ACLs is a set of ACLs. Its zero value is empty.
type ACLs struct {
	byToken map[string]*ACL
	// filtered says that some were loaded from a list of one identity's entries.
	filtered bool
}

// tokenKey is the same for all spellings of a token: the service ignores case and a final slash.
func tokenKey(token string) string { return strings.ToLower(strings.TrimSuffix(token, "/")) }

// Find returns the ACL of a token, or nil.
func (s *ACLs) Find(token Token) *ACL { return s.byToken[tokenKey(token.String())] }

// All returns the ACLs, parents first.
func (s *ACLs) All() []*ACL { return sortedValues(s.byToken) }

// Within returns the ACLs of a token and of all below it, in no order.
func (s *ACLs) Within(token Token) (found []*ACL) {
	top := tokenKey(token.String())
	for key, acl := range s.byToken {
		if isWithin(key, top) {
			found = append(found, acl)
		}
	}
	return found
}

// A Chain is the ACLs that count for a token, from its own up to the root or to
// the first that does not inherit.
type Chain []*ACL

// Chain returns the chain of a token.
func (s *ACLs) Chain(token Token) (chain Chain) {
	for key := tokenKey(token.String()); key != ""; key = key[:max(strings.LastIndexByte(key, '/'), 0)] {
		if acl := s.byToken[key]; acl != nil {
			if chain = append(chain, acl); !acl.Inherit {
				break
			}
		}
	}
	return chain
}

// Set replaces an identity's entry on a token. An empty entry removes it.
func (s *ACLs) Set(token Token, entry Entry) {
	acl := s.open(token.String(), true)
	if acl.entries[entry.Descriptor.Key()] = entry; entry.IsEmpty() {
		delete(acl.entries, entry.Descriptor.Key())
	}
}

// open returns the ACL of a token, which it makes if there is none.
func (s *ACLs) open(token string, inherit bool) *ACL {
	if s.byToken == nil {
		s.byToken = map[string]*ACL{}
	}
	key := tokenKey(token)
	if s.byToken[key] == nil {
		s.byToken[key] = &ACL{Token: token, Inherit: inherit, entries: map[string]Entry{}}
	}
	return s.byToken[key]
}

// Clone returns a copy that shares nothing with s.
func (s *ACLs) Clone() *ACLs {
	clone := &ACLs{byToken: make(map[string]*ACL, len(s.byToken))}
	for key, acl := range s.byToken {
		clone.byToken[key] = &ACL{acl.Token, acl.Inherit, maps.Clone(acl.entries)}
	}
	return clone
}

// A Decision is the service's verdict on one permission. Its zero value refuses.
type Decision struct {
	Allowed bool
	ACL     *ACL  // where the deciding entry is; nil if the permission is set nowhere
	Entry   Entry // the deciding entry
}

// Evaluate decides a permission for a user, given with all their groups. The
// nearest token that sets it for any of them decides, and there deny beats allow.
func (c Chain) Evaluate(identities []Descriptor, permission Permissions) Decision {
	for _, acl := range c {
		var d Decision
		for _, identity := range identities {
			entry := acl.Entry(identity)
			if entry.Deny&permission != 0 {
				return Decision{ACL: acl, Entry: entry}
			}
			if entry.Allow&permission != 0 && !d.Allowed {
				d = Decision{Allowed: true, ACL: acl, Entry: entry}
			}
		}
		if d.Allowed {
			return d
		}
	}
	return Decision{}
}

func sortedValues[V Entry | *ACL](m map[string]V) []V {
	values := make([]V, 0, len(m))
	for _, key := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[key])
	}
	return values
}
