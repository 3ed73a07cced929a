package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"git-update-hook/internal/admin/review"
	"git-update-hook/internal/push/audit"
	"git-update-hook/internal/push/signature"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

func (e *exam) checkPolicy(ctx context.Context) error {
	loaded, err := policyfile.OfRepo(e.repo.Dir)
	lint := "git-update-hook lint --repo " + escape.Shell(e.given)
	if errors.Is(err, policyfile.ErrNoPolicy) {
		e.report("no-policy", e.refuse(e.pushers)+", as "+err.Error(), "write one; "+lint+" checks it")
		return nil
	} else if errors.Is(err, fs.ErrPermission) && os.Geteuid() != e.pushers[0].uid {
		return fmt.Errorf("%w; pushers may be able to, so run doctor as the repository's owner or as root", err)
	} else if err != nil {
		e.report("bad-policy", e.refuse(e.pushers)+": "+err.Error(), "correct it, then run "+lint)
		return nil
	}
	verifier := &signature.Verifier{Policy: loaded}
	if err := verifier.Validate(); err != nil {
		e.report("bad-policy", "signatures cannot be checked: "+err.Error(), "correct it, then run "+lint)
	}
	for _, reason := range verifier.UnusableKeys() {
		e.report("unusable-key", reason.Where()+": "+reason.Message, "export the key again, or take it out of the policy")
	}
	paths := slices.Clone(loaded.Paths)
	for _, user := range loaded.Users {
		for _, file := range user.PGP {
			paths = append(paths, loaded.Path(loaded.Beside(file.File, file.Value)))
		}
	}
	for _, path := range paths {
		if o := e.obstacleTo(path, read); o != nil {
			effect := "signatures cannot be checked"
			if slices.Contains(loaded.Paths, path) {
				effect = "their " + e.refuse(o.pushers)
			}
			e.report("policy-unreadable", o.who+" cannot read "+path+", so "+effect, o.fix)
		}
		e.checkProtected("policy-writable", path, path)
	}
	for _, rule := range loaded.Rules {
		e.checkRepos(rule.Position, rule.Refs.Repos)
	}
	for _, guard := range loaded.Protections {
		e.checkRepos(guard.Position, guard.Refs.Repos)
		e.checkRun(&guard)
	}
	e.checkAudit(loaded.Audit.Value)
	if !review.UsesDefault(loaded.Policy) {
		return nil
	}
	return e.checkDefaultBranch(ctx)
}

// checkDefaultBranch finds a HEAD that still names the branch that git init chose.
func (e *exam) checkDefaultBranch(ctx context.Context) error {
	fix := "git -C " + escape.Shell(e.given) + " symbolic-ref HEAD refs/heads/BRANCH"
	branch, err := e.repo.DefaultBranch(ctx)
	if errors.Is(err, gitrepo.ErrNoDefaultBranch) {
		e.report("default-branch", err.Error()+", so rules with $DEFAULT cannot be applied", fix)
		return nil
	} else if err != nil {
		return err
	}
	branches, err := e.repo.Refs(ctx, "refs/heads/")
	if len(branches) > 0 && !slices.ContainsFunc(branches, func(ref gitrepo.Ref) bool { return ref.Name == "refs/heads/"+branch }) {
		e.report("default-branch", "$DEFAULT stands for "+branch+", which is not among the repository's branches", fix)
	}
	return err
}

func (e *exam) checkRun(guard *policy.Protection) {
	if repos := guard.Refs.Repos; len(repos) > 0 && !namesPath(repos, e.repo.Dir) && !slices.ContainsFunc(repos, (*refmatch.Pattern).UsesUser) {
		return
	}
	for _, argv := range guard.Content.Run {
		path := e.repo.Path(argv[0])
		e.checkProgram("run", path, guard.Where())
		e.checkProtected("run-writable", path, path)
	}
}

// checkRepos finds patterns that were written for a path that is only a link.
func (e *exam) checkRepos(at policy.Position, repos []*refmatch.Pattern) {
	if given, err := filepath.Abs(e.given); err == nil && namesPath(repos, given) && !namesPath(repos, e.repo.Dir) {
		e.report("repos-path", at.Where()+" names "+given+", but the hook goes by the real path, so the entry does not apply",
			"write `repos` for "+e.repo.Dir)
	}
}

func namesPath(patterns []*refmatch.Pattern, path string) bool {
	return slices.ContainsFunc(patterns, func(p *refmatch.Pattern) bool { return p.Match(path, refmatch.Vars{}) })
}

func (e *exam) checkAudit(target string) {
	path := e.repo.Path(target)
	switch info, err := os.Stat(path); {
	case target == "":
	case target == audit.Syslog:
		if !slices.ContainsFunc([]string{"/dev/log", "/var/run/syslog", "/var/run/log"}, exists) {
			e.report("audit", "the policy logs to syslog, but /dev/log does not exist, so "+e.refuse(e.pushers), "start a syslog daemon or journald, or log to a file")
		}
	case err == nil && info.IsDir():
		e.report("audit", "the audit log "+path+" is a directory, so "+e.refuse(e.pushers), "name a file in it")
	case err == nil:
		if o := e.obstacleTo(path, write); o != nil {
			e.report("audit", o.who+" cannot write the audit log "+path+", so their "+e.refuse(o.pushers), o.fix)
		}
	case !exists(filepath.Dir(path)):
		e.report("audit", "the directory of the audit log "+path+" does not exist, so "+e.refuse(e.pushers),
			"mkdir -p "+escape.Shell(filepath.Dir(path))+" && touch "+escape.Shell(path)+" && "+e.grant(path, write))
	default:
		if o := e.obstacleTo(filepath.Dir(path), write|execute); o != nil {
			e.report("audit", o.who+" cannot create the audit log "+path+", so their "+e.refuse(o.pushers),
				"touch "+escape.Shell(path)+" && "+e.grant(path, write))
		}
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
