package api

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Permissions maps the name of a permission to its level.
type Permissions map[string]string

var levels = []string{"read", "write", "admin"} // each includes those before it

// ParsePermissions reads NAME=LEVEL pairs. Which names exist is GitHub's to say.
func ParsePermissions(pairs []string) (Permissions, error) {
	permissions := Permissions{}
	for _, pair := range pairs {
		name, level, _ := strings.Cut(pair, "=")
		if !madeOf(name, lowerCase+digits+"_") || !slices.Contains(levels, level) {
			return nil, fmt.Errorf("%q is not NAME=LEVEL, such as pull_requests=write; the levels are read, write and admin", pair)
		}
		if earlier, repeated := permissions[name]; repeated && earlier != level {
			return nil, fmt.Errorf("%s is given as both %s and %s", name, earlier, level)
		}
		permissions[name] = level
	}
	return permissions, nil
}

// String returns the permissions as sorted NAME=LEVEL pairs.
func (p Permissions) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(p)) {
		pairs = append(pairs, name+"="+p[name])
	}
	return strings.Join(pairs, ",")
}

// Beyond returns those of p that granted does not cover.
func (p Permissions) Beyond(granted Permissions) Permissions {
	missing := Permissions{}
	for name, level := range p {
		if slices.Index(levels, level) > slices.Index(levels, granted[name]) {
			missing[name] = level
		}
	}
	return missing
}

// ForGit returns those of p that Git can use. A request does not say whether it
// is for a fetch or a push, so that includes writing.
func (p Permissions) ForGit() (Permissions, error) {
	switch {
	case p["contents"] == "read":
		return Permissions{"contents": "read"}, nil
	case p["contents"] != "write":
		return nil, errors.New(`the installation lacks the "contents" permission, which Git needs; add it in the App's settings and accept it for the installation`)
	case p["workflows"] == "write":
		return Permissions{"contents": "write", "workflows": "write"}, nil
	}
	return Permissions{"contents": "write"}, nil
}
