package server

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"git-update-hook/internal/admin/prove"
	"git-update-hook/internal/automata"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/policy"
)

// Info says who a user is, and what they may do.
type Info struct {
	User         string       `json:"user"`
	Repositories []Repository `json:"repositories"`
	// Create lists the patterns under which a rule lets the user create repositories.
	Create []string `json:"create"`
}

// A Repository is one that the user may read.
type Repository struct {
	Name string  `json:"name"`
	Push []Right `json:"push"`
}

// A Right is what the rules let the user do at present to some refs. A ref goes by the narrowest pattern that names it.
type Right struct {
	Refs    string          `json:"refs"`
	Actions []policy.Action `json:"actions"`
	Until   prove.Time      `json:"until,omitempty"` // when that changes
}

// Info covers one repository or, given "", all that the user may read.
func (s *Session) Info(ctx context.Context, path string) (*Info, error) {
	info := &Info{User: s.User, Repositories: []Repository{}, Create: []string{}}
	names, loaded, err := s.candidates(ctx, path)
	if err != nil {
		return nil, err
	}
	known := map[string][]Right{} // most repositories have the same rules
	for _, name := range names {
		d, err := policy.Decide(loaded.Policy, policy.Request{User: s.User, Repo: name, Action: policy.Read, Time: time.Now().Unix()})
		if err != nil {
			return nil, err
		} else if !d.Allowed {
			continue
		}
		rights, err := s.rights(ctx, loaded.Policy, name, known)
		if err != nil {
			return nil, err
		}
		info.Repositories = append(info.Repositories, Repository{name, rights})
	}
	for _, rule := range loaded.Repositories {
		if named, _ := rule.Who.Names(&policy.Request{User: s.User}); named && rule.During.Has(time.Now().Unix()) && rule.Allow.Has(policy.Create) && path == "" { // no look-up can fail
			for _, pattern := range rule.Refs.Repos {
				info.Create = append(info.Create, strings.ReplaceAll(pattern.String(), "$USER", s.User))
			}
		}
	}
	return info, nil
}

func (s *Session) candidates(ctx context.Context, path string) (names []string, loaded *policyfile.Loaded, err error) {
	if path != "" {
		name, _, err := s.Open(ctx, path)
		if err != nil {
			return nil, nil, err
		}
		loaded, err = s.live.part(name, true)
		return []string{name}, loaded, err
	}
	s.Home.settleAbandoned(ctx)
	if names, err = s.Home.names(); err != nil {
		return nil, nil, err
	}
	loaded, err = s.live.whole()
	return names, loaded, err
}

// rights works out what the user may push to a repository that they may read.
func (s *Session) rights(ctx context.Context, p *policy.Policy, name string, known map[string][]Right) ([]Right, error) {
	branch, err := (&gitrepo.Repo{Dir: s.Home.repoDir(name)}).DefaultBranch(ctx)
	if err != nil { // it is new, or rules with $DEFAULT refuse anyway
		branch = "main"
	}
	// Only the entries that name the repository are kept, as a policy for any repository.
	req := &policy.Request{User: s.User, Repo: name, DefaultBranch: func() (string, error) { return branch, nil }}
	own, key := &policy.Policy{}, branch
	for i := range p.Rules {
		if p.Rules[i].Refs.NamesRepo(req) {
			rule := p.Rules[i]
			rule.Refs = policy.Selector{Include: rule.Refs.Include, Except: rule.Refs.Except}
			own.Rules, key = append(own.Rules, rule), key+" r"+strconv.Itoa(i)
		}
	}
	for i := range p.Protections {
		if p.Protections[i].Refs.NamesRepo(req) {
			protection := p.Protections[i]
			protection.Refs = policy.Selector{Include: protection.Refs.Include, Except: protection.Refs.Except}
			own.Protections, key = append(own.Protections, protection), key+" p"+strconv.Itoa(i)
		}
	}
	if known[key] != nil {
		return known[key], nil
	}
	rows, _, err := prove.New(branch, "", automata.DefaultWork/10).Who(own, "", &prove.Person{Name: s.User})
	rights := []Right{}
	for _, row := range rows {
		if row.From == 0 {
			rights = append(rights, Right{strings.NewReplacer("$USER", s.User, "$DEFAULT", branch).Replace(row.Refs), row.Actions, row.Until})
		}
	}
	if !slices.ContainsFunc(rights, func(r Right) bool { return len(r.Actions) > 0 }) {
		rights = rights[:0]
	}
	known[key] = rights
	return rights, err
}
