package test

import (
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// This file uses every name that the first release exports, with its type. It is never edited.

func is[T any](T) {}

func _() {
	_ = policy.Action(*new(string))
	_ = policy.Actions(*new(uint8))
	is[func(action policy.Action) bool]((*new(policy.Actions)).Has)
	is[func() []policy.Action]((*new(policy.Actions)).List)
	is[func() string]((*new(policy.Actions)).String)
	is[func(ref string) policy.Actions](policy.ActionsOn)
	_ = policy.Content{Trusted: *new(policy.Selector)}
	_ = policy.Content{Annotated: *new(bool)}
	_ = policy.Content{LinearHistory: *new(bool)}
	_ = policy.Content{Signed: *new(bool)}
	_ = policy.Content{SignedByPusher: *new(bool)}
	_ = policy.Content{Message: *new(policy.TextRule)}
	_ = policy.Content{SkipMerges: *new(bool)}
	_ = policy.Content{AuthorEmail: *new(policy.EmailRule)}
	_ = policy.Content{CommitterEmail: *new(policy.EmailRule)}
	_ = policy.Content{DenyPaths: *new([]*refmatch.Pattern)}
	_ = policy.Content{OnlyPaths: *new([]*refmatch.Pattern)}
	_ = policy.Content{MaxFileSize: *new(int64)}
	_ = policy.Content{MaxPathLength: *new(int)}
	_ = policy.Content{Run: *new([][]string)}
	is[func(ref string, action policy.Action) []string](new(policy.Content).Checks)
	is[func() bool](new(policy.Content).ReadsCommits)
	is[func() bool](new(policy.Content).ReadsFiles)
	is[policy.Action](policy.Create)
	is[func(p *policy.Policy, req policy.Request) (policy.Decision, error)](policy.Decide)
	_ = policy.Decision{Allowed: *new(bool)}
	_ = policy.Decision{Reasons: *new([]policy.Reason)}
	_ = policy.Decision{Warnings: *new([]policy.Reason)}
	_ = policy.Decision{Bypassed: *new([]policy.Reason)}
	_ = policy.Decision{Unchecked: *new([]policy.Reason)}
	_ = policy.Decision{Trace: *new([]policy.Reason)}
	is[policy.Action](policy.Delete)
	_ = policy.EmailRule{TextRule: *new(policy.TextRule)}
	_ = policy.EmailRule{IsPusher: *new(bool)}
	_ = policy.File{Name: *new(string)}
	_ = policy.File{Data: *new([]byte)}
	is[policy.Action](policy.Force)
	_ = policy.Group{Position: *new(policy.Position)}
	_ = policy.Group{Name: *new(string)}
	_ = policy.Group{Members: *new(policy.Who)}
	is[func(name string) (policy.Action, error)](policy.ParseAction)
	is[func(users policy.File, groups policy.File) (*policy.Policy, error)](policy.ParseAllowed)
	_ = map[policy.ParseError]bool{}
	_ = policy.ParseError{Position: *new(policy.Position)}
	_ = policy.ParseError{Message: *new(string)}
	is[func() string](new(policy.ParseError).Error)
	is[func(file policy.File, open func(from string, path string) (policy.File, error)) (*policy.Policy, error)](policy.ParseYAML)
	_ = policy.Policy{Rules: *new([]policy.Rule)}
	_ = policy.Policy{Protections: *new([]policy.Protection)}
	_ = policy.Policy{Access: *new(policy.Position)}
	_ = policy.Policy{Users: *new([]*policy.User)}
	_ = policy.Policy{Groups: *new([]*policy.Group)}
	_ = policy.Policy{RevokedKeys: *new([]policy.SSHKey)}
	_ = policy.Policy{Tests: *new([]policy.Test)}
	_ = policy.Policy{Identity: *new(policy.Setting)}
	_ = policy.Policy{Audit: *new(policy.Setting)}
	_ = policy.Policy{Timeout: *new(policy.Setting)}
	_ = policy.Policy{Warnings: *new([]policy.Reason)}
	_ = policy.Policy{Changes: *new([]policy.Reason)}
	is[func(name string) *policy.User](new(policy.Policy).User)
	_ = map[policy.Position]bool{}
	_ = policy.Position{File: *new(string)}
	_ = policy.Position{Line: *new(int)}
	is[func() string]((*new(policy.Position)).Where)
	_ = policy.Protection{Position: *new(policy.Position)}
	_ = policy.Protection{Name: *new(string)}
	_ = policy.Protection{Refs: *new(policy.Selector)}
	_ = policy.Protection{Bypass: *new(policy.Who)}
	_ = policy.Protection{Warn: *new(bool)}
	_ = policy.Protection{Hint: *new(string)}
	_ = policy.Protection{Block: *new(policy.Actions)}
	_ = policy.Protection{RefName: *new(policy.TextRule)}
	_ = policy.Protection{SafeNames: *new(bool)}
	_ = policy.Protection{Content: *new(policy.Content)}
	is[func() []*refmatch.Pattern](new(policy.Protection).NamePatterns)
	_ = map[policy.Reason]bool{}
	_ = policy.Reason{Position: *new(policy.Position)}
	_ = policy.Reason{Message: *new(string)}
	_ = policy.Reason{Hint: *new(string)}
	_ = policy.Reason{Protection: *new(string)}
	_ = policy.Request{User: *new(string)}
	_ = policy.Request{Ref: *new(string)}
	_ = policy.Request{Action: *new(policy.Action)}
	_ = policy.Request{Repo: *new(string)}
	_ = policy.Request{UnixGroups: *new(func() ([]string, error))}
	_ = policy.Request{DefaultBranch: *new(func() (string, error))}
	_ = policy.Request{Clashes: *new(func() ([]string, error))}
	_ = policy.Request{Inspect: *new(func(*policy.Protection) ([]string, error))}
	_ = policy.Request{Explain: *new(bool)}
	_ = policy.Rule{Position: *new(policy.Position)}
	_ = policy.Rule{Refs: *new(policy.Selector)}
	_ = policy.Rule{Who: *new(policy.Who)}
	_ = policy.Rule{Allow: *new(policy.Actions)}
	_ = policy.Rule{Deny: *new(policy.Actions)}
	_ = policy.Rule{Exclusive: *new(bool)}
	_ = policy.Rule{Hint: *new(string)}
	_ = map[policy.SSHKey]bool{}
	_ = policy.SSHKey{Position: *new(policy.Position)}
	_ = policy.SSHKey{Wire: *new(string)}
	_ = policy.Selector{Include: *new([]*refmatch.Pattern)}
	_ = policy.Selector{Except: *new([]*refmatch.Pattern)}
	_ = policy.Selector{Repos: *new([]*refmatch.Pattern)}
	is[func(req *policy.Request) (bool, error)](new(policy.Selector).Names)
	is[func(actions ...policy.Action) policy.Actions](policy.SetOf)
	_ = map[policy.Setting]bool{}
	_ = policy.Setting{Position: *new(policy.Position)}
	_ = policy.Setting{Value: *new(string)}
	_ = policy.Test{Position: *new(policy.Position)}
	_ = policy.Test{User: *new(string)}
	_ = policy.Test{Ref: *new(string)}
	_ = policy.Test{UnixGroups: *new([]string)}
	_ = policy.Test{Repo: *new(string)}
	_ = policy.Test{Can: *new(policy.Actions)}
	_ = policy.Test{Cannot: *new(policy.Actions)}
	_ = policy.TextRule{Must: *new([]*refmatch.Pattern)}
	_ = policy.TextRule{MustNot: *new([]*refmatch.Pattern)}
	is[func(text string) []string](new(policy.TextRule).Faults)
	is[policy.Action](policy.Update)
	_ = policy.User{Position: *new(policy.Position)}
	_ = policy.User{Name: *new(string)}
	_ = policy.User{Emails: *new([]string)}
	_ = policy.User{Keys: *new([]policy.SSHKey)}
	_ = policy.User{PGP: *new([]policy.Setting)}
	_ = policy.Who{Anyone: *new(bool)}
	_ = policy.Who{Users: *new([]*refmatch.Pattern)}
	_ = policy.Who{Groups: *new([]*policy.Group)}
	_ = policy.Who{UnixGroups: *new([]*refmatch.Pattern)}
	is[func() policy.Who]((*new(policy.Who)).Flat)
	is[func(req *policy.Request) (bool, error)]((*new(policy.Who)).Names)
	is[func() string]((*new(policy.Who)).String)
	is[func(text string) (*refmatch.Pattern, error)](refmatch.Basic)
	is[func(outer *refmatch.Pattern, inner *refmatch.Pattern, vars refmatch.Vars) (contains bool, example string, err error)](refmatch.Contains)
	is[func(p *refmatch.Pattern, vars refmatch.Vars) (empty bool, example string, err error)](refmatch.Empty)
	is[error](refmatch.ErrNotProven)
	is[func(text string) (*refmatch.Pattern, error)](refmatch.Glob)
	is[func(name string) *refmatch.Pattern](refmatch.Literal)
	is[func(a *refmatch.Pattern, b *refmatch.Pattern, vars refmatch.Vars) (overlap bool, example string, err error)](refmatch.Overlap)
	_ = map[refmatch.Pattern]bool{}
	is[func(folder string) *refmatch.Pattern](new(refmatch.Pattern).Under)
	is[func() string](new(refmatch.Pattern).String)
	is[func() (prefix string, complete bool)](new(refmatch.Pattern).Prefix)
	is[func() bool](new(refmatch.Pattern).UsesUser)
	is[func() bool](new(refmatch.Pattern).UsesDefault)
	is[func(user string, defaultBranch string) (folder string, expr string)](new(refmatch.Pattern).Expr)
	is[func(name string, vars refmatch.Vars) bool](new(refmatch.Pattern).Match)
	is[func(text string) (*refmatch.Pattern, error)](refmatch.RE2)
	is[func(text string) (*refmatch.Pattern, error)](refmatch.Search)
	is[func(name string) bool](refmatch.ValidRef)
	_ = map[refmatch.Vars]bool{}
	_ = refmatch.Vars{User: *new(string)}
	_ = refmatch.Vars{Default: *new(string)}
}
