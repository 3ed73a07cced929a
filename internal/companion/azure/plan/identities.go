package plan

import (
	"fmt"
	"slices"
	"strings"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/internal/text/escape"
	"git-update-hook/internal/text/strictyaml"
	"git-update-hook/internal/text/suggest"
	"git-update-hook/policy"
)

const (
	anyone      = "anyone"
	groupPrefix = "group:"
	unixPrefix  = "unix-group:"
)

// An Identity ties a name of the policy to a user or group of Azure DevOps.
type Identity struct {
	policy.Position
	Name       string // as in a policy's who
	Descriptor azure.Descriptor
}

func (id Identity) isUser() bool { return id.Name != anyone && !strings.Contains(id.Name, ":") }

// ParseIdentities reads an identities file.
func ParseIdentities(file policy.File) ([]Identity, error) {
	root := strictyaml.Parse(file.Data)
	entries := root.Entries()
	if at := slices.IndexFunc(entries, isVersion); at >= 0 {
		if v := entries[at]; v.Text() != "1" {
			v.Fail("unknown version " + escape.Quote(v.Text()) + "; this release reads `version: 1`")
		}
		entries = slices.Delete(entries, at, at+1)
	}
	var identities []Identity
	owners := map[string]strictyaml.Value{}
	for _, v := range entries {
		checkName(v)
		descriptor, err := azure.ParseDescriptor(v.Name())
		if err != nil {
			v.Fail(err.Error())
		}
		key := descriptor.Key()
		if owner, taken := owners[key]; taken {
			v.Fail(fmt.Sprintf("%s on line %d has the same descriptor; each name needs its own", escape.Quote(owner.Key), owner.Line))
		}
		owners[key] = v
		identities = append(identities, Identity{policy.Position{File: file.Name, Line: v.Line}, v.Key, descriptor})
	}
	if len(identities) == 0 {
		root.Fail("the file maps no name to a descriptor")
	}
	if fault := root.Err(); fault != nil {
		return nil, &policy.ParseError{Position: policy.Position{File: file.Name, Line: fault.Line}, Message: fault.Message}
	}
	return identities, nil
}

// isVersion leaves a user of that name their descriptor.
func isVersion(v strictyaml.Value) bool {
	return v.Key == "version" && !strings.Contains(v.Text(), ";")
}

func checkName(v strictyaml.Value) {
	kind, name, hasKind := strings.Cut(v.Key, ":")
	if !hasKind {
		name = kind
	}
	switch kinds := []string{groupPrefix, unixPrefix}; {
	case kind == "re" && hasKind, strings.HasPrefix(name, "re:"), strings.ContainsAny(name, "*?|"):
		v.Fail(escape.Quote(v.Key) + " is a pattern; put it in a group of the policy and map that group, or map `anyone`")
	case hasKind && !slices.Contains(kinds, kind+":"):
		v.Fail("unknown kind of name " + escape.Quote(kind+":") + suggest.Advice(kind+":", kinds))
	case name == "" || name != strings.TrimSpace(name) || strings.Contains(name, ","):
		v.Fail(escape.Quote(v.Key) + " is not one name, such as `alice`, `group:release` or `anyone`")
	case v.Key != anyone && strings.EqualFold(v.Key, anyone):
		v.Fail(escape.Quote(v.Key) + " would name one user; did you mean `anyone`?")
	}
}

// members returns the people whom the policy puts behind an identity.
func (id Identity) members(p *policy.Policy) (policy.Who, error) {
	if name, ok := strings.CutPrefix(id.Name, unixPrefix); ok {
		return policy.Who{UnixGroups: literals(name)}, nil
	}
	name, isGroup := strings.CutPrefix(id.Name, groupPrefix)
	switch {
	case id.Name == anyone:
		return policy.Who{Anyone: true}, nil
	case !isGroup:
		return policy.Who{Users: literals(name)}, nil
	}
	var defined []string
	for _, group := range p.Groups {
		if defined = append(defined, group.Name); group.Name == name {
			return group.Members, nil
		}
	}
	advice := "; for a group of allowed-groups, write " + escape.Quote(unixPrefix+name)
	if len(defined) > 0 {
		advice = suggest.Advice(name, defined)
	}
	return policy.Who{}, &policy.ParseError{Position: id.Position, Message: "the policy defines no group " + escape.Quote(name) + advice}
}
