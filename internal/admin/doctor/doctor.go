// Package doctor finds what silently switches the hook off, or undermines it.
package doctor

import (
	"context"
	"slices"

	"git-update-hook/internal/admin/install"
	"git-update-hook/internal/push/identity"
	"git-update-hook/internal/store/gitrepo"
)

// A Finding is a fault of an installation, and its cure.
type Finding struct {
	Repo    string `json:"repo"`
	Kind    string `json:"kind"`
	Message string `json:"message"`
	Fix     string `json:"fix"`
}

type exam struct {
	repo       *gitrepo.Repo
	given      string // the path by which the repository was named
	host       *install.Host
	pushers    []*account
	groupsOf   func(uid int) []int // nil if the system cannot say
	findings   []Finding
	otherHooks bool // a host or another hook has a say as well
}

// Examine looks at one repository, which was named by the given path. It changes nothing.
func Examine(ctx context.Context, repo *gitrepo.Repo, given string) (Outlook, []Finding, error) {
	e, err := examineHooks(ctx, repo, given)
	if err != nil {
		return Outlook{}, nil, err
	}
	if err := e.checkOwnership(ctx); err != nil {
		return Outlook{}, e.findings, err
	}
	if err := e.checkPolicy(ctx); err != nil {
		return Outlook{}, e.findings, err
	}
	return e.outlook(), e.findings, nil
}

// Skipped returns just the findings for which Git would not run the hook.
func Skipped(ctx context.Context, repo *gitrepo.Repo, given string) ([]Finding, error) {
	e, err := examineHooks(ctx, repo, given)
	if err != nil {
		return nil, err
	}
	skips := []string{"hooks-path", "hooks-ignored", "hook-dangling", "hook-missing", "hook-noexec", "hook-not-executable"}
	return slices.DeleteFunc(e.findings, func(f Finding) bool { return !slices.Contains(skips, f.Kind) }), nil
}

func examineHooks(ctx context.Context, repo *gitrepo.Repo, given string) (e *exam, err error) {
	e = &exam{repo: repo, given: given, host: install.HostOf(repo), groupsOf: func(uid int) []int { return identity.GroupIDs(ctx, uid) }}
	if e.pushers, err = pushersOf(ctx, repo); err != nil {
		return nil, err
	}
	e.checkHost()
	return e, e.checkHooks(ctx)
}

func (e *exam) found(kinds ...string) bool {
	return slices.ContainsFunc(e.findings, func(f Finding) bool { return slices.Contains(kinds, f.Kind) })
}

func (e *exam) report(kind, message, fix string) {
	if finding := (Finding{e.given, kind, message, fix}); !slices.Contains(e.findings, finding) {
		e.findings = append(e.findings, finding)
	}
}
