package doctor

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"

	"git-update-hook/internal/admin/install"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/internal/text/escape"
)

// checkHost finds a script of the host that is gone, and a host that runs no hooks.
func (e *exam) checkHost() {
	for _, mode := range install.Modes {
		if !e.host.Displaced(e.repo, mode) {
			continue
		}
		effect := ", so the checks of that script do not run"
		if e.host == install.Gitolite && mode == install.Update {
			effect = ", so gitolite refuses all access to the repository"
			for _, pusher := range e.pushers {
				pusher.stoppedBy = e.host.Name
			}
		}
		e.report("host-hook", "hooks/"+mode+" is not the script of "+e.host.Name+effect, e.restoreCommand(mode))
	}
	if e.host == install.Gerrit {
		e.report("hooks-ignored", "Gerrit serves this repository, and runs none of its hooks", "use Gerrit's access rules")
	}
}

func (e *exam) restoreCommand(mode string) string {
	switch {
	case !e.host.CanRestore(e.repo, mode):
		return e.host.Rewrite + " && " + e.installCommand("")
	case e.host.Claims(e.repo, mode):
		return "git-update-hook uninstall " + escape.Shell(e.given)
	case mode == install.PreReceive:
		return e.installCommand("--pre-receive ")
	}
	return e.installCommand("")
}

func (e *exam) checkHooks(ctx context.Context) error {
	dir, moved, err := install.HooksDir(ctx, e.repo)
	if err != nil {
		return err
	}
	if e.host == install.GitLab { // it sets core.hooksPath itself
		dir, moved = e.repo.Path("custom_hooks"), false
	}
	var active []string
	e.otherHooks = e.host != install.Git
	for _, mode := range install.Modes {
		if files := e.chain(dir, mode); len(files) > 0 {
			active = append(active, mode)
			e.checkChain(files)
		} else if exists(filepath.Join(dir, mode)) {
			e.otherHooks = true
		}
	}
	switch {
	case len(active) == 2:
		first, fix := e.chain(dir, install.Update)[0], "take the call out of "
		if install.IsOurs(first) {
			fix = "rm "
		}
		e.report("both-modes", "the hook runs as both update and pre-receive, so each ref is judged and logged twice", fix+escape.Shell(first))
	case len(active) == 0 && moved:
		e.report("hooks-path", "core.hooksPath sends Git to "+dir+", where the hook is not linked",
			"unset it where `git -C "+escape.Shell(e.given)+" config --show-origin core.hooksPath` says, or link the hook in that directory")
	case len(active) == 0:
		e.reportMissing(dir)
	}
	_, diverted, err := e.repo.Config(ctx, "receive.procReceiveRefs", "")
	if diverted && slices.Equal(active, []string{install.Update}) {
		e.report("proc-receive", "Git skips the update hook for the refs under receive.procReceiveRefs", e.installCommand("--pre-receive "))
	}
	return err
}

// checkChain checks the files by which one mode reaches this program, and notes for whom they all run.
func (e *exam) checkChain(files []string) {
	var skipped []*account
	for _, path := range files {
		skipped = append(skipped, e.checkProgram("hook", path, "")...)
		e.checkProtected("hook-writable", "the hook", path)
		if isLeftByRemoval(path) {
			e.refuse(e.pushers)
			e.report("hook-removed", "the package that held the hook was removed, and what it left refuses pushes",
				"install the package again, or run git-update-hook uninstall "+escape.Shell(e.given))
		}
	}
	for _, pusher := range e.pushers {
		if !slices.Contains(skipped, pusher) && e.host != install.Gerrit {
			pusher.hooked = true
		}
	}
}

// isLeftByRemoval knows the script that packaging/prerm puts in the program's place.
func isLeftByRemoval(path string) bool {
	data, _ := policyfile.ReadFile(path) // the program itself may be too large to read
	return bytes.HasPrefix(data, []byte("#!/bin/sh\n# git-update-hook was removed."))
}

func (e *exam) installCommand(flags string) string {
	return "git-update-hook install " + flags + escape.Shell(e.given)
}

func (e *exam) reportMissing(dir string) {
	path, message, flags := filepath.Join(dir, install.Update), "the hook is not installed", ""
	if e.host != install.Git {
		e.report("missing", message+" where "+e.host.Name+" runs it", e.installCommand(""))
		return
	}
	if _, err := os.Lstat(path); err == nil {
		message, flags = message+"; "+path+" is another hook", "--force "
		if _, err := os.Lstat(filepath.Join(dir, install.PreReceive)); err != nil {
			flags = "--pre-receive " // which leaves that one in place
		}
	}
	for _, mode := range install.Modes {
		if len(install.Links(filepath.Join(dir, mode+".d"), "")) > 0 {
			message += "; nothing runs the link in " + mode + ".d"
		}
	}
	e.report("missing", message, e.installCommand(flags))
}

// chain returns the files by which a hook of Git's reaches this program: a
// link, a copy or wrapper that names it, or a runner and a link in its folder.
func (e *exam) chain(dir, mode string) []string {
	path := filepath.Join(dir, mode)
	if links := install.GitLabLinks(e.repo, mode); e.host == install.GitLab && len(links) > 0 {
		return links
	}
	// Gitolite links the hooks of one repository as pre-receive.h00-NAME.
	if links := install.Links(dir, mode+".h"); e.host.Claims(e.repo, mode) && len(links) > 0 {
		return append(links, path)
	}
	if install.IsOurs(path) {
		return []string{path}
	}
	data, _ := policyfile.ReadFile(path) // what cannot be read calls nothing
	code := regexp.MustCompile(`(?m)(^|[ \t])#.*$`).ReplaceAll(data, nil)
	if links := install.Links(path+".d", ""); len(links) > 0 && regexp.MustCompile(`\.d\b`).Match(code) {
		return append(links, path)
	}
	if regexp.MustCompile(`git[- ]update-hook`).Match(code) {
		return []string{path}
	}
	return nil
}

// checkProgram reports what keeps pushers from running a file, and returns those pushers.
func (e *exam) checkProgram(kind, path, namedAt string) []*account {
	effect := ", so Git skips it"
	if namedAt != "" {
		effect = ", so " + namedAt + " refuses the pushes that it names whenever the hook runs"
	}
	info, err := os.Stat(path)
	switch target, linkErr := os.Readlink(path); {
	case err != nil && linkErr == nil && namedAt == "":
		self, _ := install.Executable() // if unknown, the fix shows the gap
		e.report(kind+"-dangling", path+" is a dangling link to "+target+effect, "ln -sfn "+escape.Shell(self)+" "+escape.Shell(path))
	case err != nil || !info.Mode().IsRegular():
		e.report(kind+"-missing", path+" is not a program"+effect, "put the program there, or name another")
	case isNoexec(path):
		e.report(kind+"-noexec", path+" leads to a file system that is mounted noexec"+effect,
			"move the program to another one, such as /usr/local/bin, and link it from there")
	default:
		o := e.obstacleTo(path, execute)
		if o == nil {
			return nil
		}
		e.report(kind+"-not-executable", path+" is not executable for "+o.who+effect, o.fix)
		return o.pushers
	}
	return e.pushers
}

func isNoexec(path string) bool {
	var mount syscall.Statfs_t
	return syscall.Statfs(path, &mount) == nil && mount.Flags&noexecFlag != 0
}
