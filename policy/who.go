package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"git-update-hook/internal/check"
	"git-update-hook/refmatch"
)

// Who is a set of people: everyone that any of its fields names.
type Who struct {
	Anyone     bool
	Users      []*refmatch.Pattern
	Groups     []*Group
	UnixGroups []*refmatch.Pattern
}

// A Group is a set of people that the policy defines and names.
type Group struct {
	Position
	Name    string
	Members Who
}

// Flat returns the same people with every group replaced by its members.
func (w Who) Flat() Who {
	if len(w.Groups) == 0 {
		return w
	}
	var flat Who
	seen := map[*Group]bool{} // nested groups can reach one group by very many paths
	for queue := []Who{w}; len(queue) > 0; queue = queue[1:] {
		next := queue[0]
		flat.Anyone = flat.Anyone || next.Anyone
		flat.Users = append(flat.Users, next.Users...)
		flat.UnixGroups = append(flat.UnixGroups, next.UnixGroups...)
		for _, group := range next.Groups {
			if !seen[group] {
				seen[group], queue = true, append(queue, group.Members)
			}
		}
	}
	return flat
}

// Names reports whether the set holds the request's pusher. It asks for the
// Unix groups only when the name alone does not settle that.
func (w Who) Names(req *Request) (bool, error) {
	w = w.Flat()
	if w.Anyone || refmatch.MatchAny(w.Users, req.User, refmatch.Vars{}) {
		return true, nil
	}
	if len(w.UnixGroups) == 0 || req.UnixGroups == nil {
		return false, nil
	}
	groups, err := req.UnixGroups()
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(groups, func(group string) bool {
		return group != "" && refmatch.MatchAny(w.UnixGroups, group, refmatch.Vars{})
	}), nil
}

// mayName fails if the set could hold the pusher through a group whose name is
// not known. A denial must not lapse because a directory server is down.
func (w Who) mayName(req *Request) error {
	if req.UnixGroups == nil || len(w.Flat().UnixGroups) == 0 {
		return nil
	}
	groups, err := req.UnixGroups()
	if err != nil {
		return err
	}
	if slices.Contains(groups, "") {
		return errors.New("this rule denies by Unix group, and the system has no name for one of the pusher's groups")
	}
	return nil
}

// String lists the first few entries for a message.
func (w Who) String() string {
	const most = 8
	if w.Anyone {
		return "anyone"
	}
	var names []string
	for _, user := range w.Users {
		names = append(names, user.String())
	}
	for _, group := range w.Groups {
		names = append(names, "group:"+group.Name)
	}
	for _, group := range w.UnixGroups {
		names = append(names, "unix-group:"+group.String())
	}
	switch {
	case len(names) == 0:
		return "nobody"
	case len(names) > most:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// approvers is a Who as the checks see it.
type approvers struct{ *Who }

func (a approvers) Has(user string, unixGroups func() ([]string, error)) (bool, error) {
	return a.Names(&Request{User: user, UnixGroups: unixGroups})
}

func (a approvers) Listed() (names []string, complete bool) {
	flat := a.Flat()
	complete = !flat.Anyone && len(flat.UnixGroups) == 0
	for _, pattern := range flat.Users {
		if name, isPlain := pattern.Prefix(); isPlain {
			names = append(names, name)
		} else {
			complete = false
		}
	}
	slices.Sort(names)
	return slices.Compact(names), complete
}

func (a approvers) Form() string {
	flat := a.Flat()
	return fmt.Sprint(flat.Anyone, check.PatternsForm(flat.Users), check.PatternsForm(flat.UnixGroups))
}
