package doctor

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"git-update-hook/internal/push/identity"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/text/escape"
)

// The permissions, as they are written for "others".
const (
	read    = 4
	write   = 2
	execute = 1
)

// An account stands for the pushers that file modes treat alike. The hook runs
// with their rights, not with those of whoever runs doctor.
type account struct {
	label string
	uid   int // -1 for any but the owner of a file
	gids  []int

	// What the checks have found out about their pushes.
	stoppedBy string // who refuses them before any hook runs, or ""
	hooked    bool   // the hook runs
	refused   bool   // if it runs, it refuses all of them
}

// pushersOf returns those who can write a repository's objects.
func pushersOf(ctx context.Context, repo *gitrepo.Repo) ([]*account, error) {
	info, err := os.Stat(repo.Path("objects"))
	if err != nil {
		return nil, err
	}
	uid, gid := ownerOf(info)
	pushers := []*account{{label: "the repository's owner (uid " + strconv.Itoa(uid) + ")", uid: uid, gids: append(identity.GroupIDs(ctx, uid), gid)}}
	if info.Mode()&(write<<3) != 0 && (info.Mode()&fs.ModeSetgid != 0 || isShared(ctx, repo)) {
		pushers = append(pushers, &account{label: "pushers in the repository's group (gid " + strconv.Itoa(gid) + ")", uid: -1, gids: []int{gid}})
	}
	if info.Mode()&write != 0 {
		pushers = append(pushers, &account{label: "pushers outside the repository's group", uid: -1})
	}
	return pushers, nil
}

// isShared tells a shared repository from one made under umask 002 with a group of one.
func isShared(ctx context.Context, repo *gitrepo.Repo) bool {
	value, set, err := repo.Config(ctx, "core.sharedRepository", "")
	return err != nil || set && !slices.Contains([]string{"0", "false", "no", "off", "umask"}, strings.ToLower(value))
}

func ownerOf(info fs.FileInfo) (uid, gid int) {
	stat := info.Sys().(*syscall.Stat_t)
	return int(stat.Uid), int(stat.Gid)
}

func (a *account) may(path string, want fs.FileMode) bool {
	info, err := os.Stat(path)
	if err != nil {
		return false
	}
	mode := info.Mode().Perm()
	switch uid, gid := ownerOf(info); {
	case a.uid == 0:
		return want&execute == 0 || info.IsDir() || mode&0o111 != 0
	case a.uid == uid:
		mode >>= 6
	case slices.Contains(a.gids, gid):
		mode >>= 3
	}
	return mode&want == want
}

// checkOwnership finds the pushers that Git turns away for "dubious ownership".
func (c *checker) checkOwnership(ctx context.Context) error {
	info, err := os.Stat(c.repo.Dir)
	if err != nil {
		return err
	}
	owner, _ := ownerOf(info)
	others := slices.DeleteFunc(slices.Clone(c.pushers), func(a *account) bool { return a.uid == owner })
	if len(others) == 0 {
		return nil
	}
	trusted, err := c.repo.IsSafeDirectory(ctx)
	if err != nil || trusted {
		return err
	}
	for _, pusher := range others {
		pusher.stoppedBy = "Git"
	}
	c.report("dubious-ownership", "Git reports \"dubious ownership\" to every account but uid "+strconv.Itoa(owner)+
		", unless the account's own configuration has the repository under safe.directory",
		"git config --system --add safe.directory "+escape.Shell(c.repo.Dir))
	return nil
}

// An obstacle keeps some pushers from using a file.
type obstacle struct {
	pushers []*account
	who     string // the first of them
	fix     string // the command that lets that one through
}

// obstacleTo returns who lacks a permission on an existing file, or nil.
func (c *checker) obstacleTo(path string, want fs.FileMode) *obstacle {
	var found *obstacle
	for _, pusher := range c.pushers {
		fix := c.missingRight(pusher, path, want)
		if fix == "" {
			continue
		}
		if found == nil {
			found = &obstacle{who: pusher.label, fix: fix}
		}
		found.pushers = append(found.pushers, pusher)
	}
	return found
}

// missingRight returns the command that gives a pusher a permission on an existing file, or "" if none is needed.
func (c *checker) missingRight(pusher *account, path string, want fs.FileMode) string {
	real, err := filepath.EvalSymlinks(path)
	if err != nil {
		return ""
	}
	for _, dir := range []string{filepath.Dir(path), filepath.Dir(real)} {
		// Whoever cannot reach the repository is no pusher.
		for ; !strings.HasPrefix(c.repo.Dir+"/", strings.TrimSuffix(dir, "/")+"/"); dir = filepath.Dir(dir) {
			if !pusher.may(dir, execute) {
				return "chmod a+x " + escape.Shell(dir)
			}
		}
	}
	if !pusher.may(real, want) {
		return c.grant(real, want)
	}
	return ""
}

func (c *checker) grant(path string, want fs.FileMode) string {
	switch want {
	case read:
		return "chmod a+r " + escape.Shell(path)
	case execute:
		return "chmod a+rx " + escape.Shell(path)
	}
	owner, who := c.pushers[0], "ug"
	if c.pushers[len(c.pushers)-1].gids == nil {
		who = "a"
	}
	return "chown " + strconv.Itoa(owner.uid) + ":" + strconv.Itoa(owner.gids[len(owner.gids)-1]) + " " + escape.Shell(path) +
		" && chmod " + who + "+rwX " + escape.Shell(path)
}

// checkProtected reports a file that pushers can change or replace. The
// repository's owner does not count: that account can rewrite any ref anyway.
func (c *checker) checkProtected(kind, what, path string) {
	real, err := filepath.EvalSymlinks(path)
	if err != nil {
		return
	}
	var open, foreign []string
	for _, target := range slices.Compact([]string{real, filepath.Dir(real), filepath.Dir(path)}) {
		info, err := os.Stat(target)
		if err != nil || target == c.repo.Dir || info.Mode()&fs.ModeSticky != 0 {
			continue
		}
		if info.Mode()&write != 0 || slices.ContainsFunc(c.pushers[1:], func(a *account) bool { return a.may(target, write) }) {
			open = append(open, escape.Shell(target))
		}
		if uid, _ := ownerOf(info); uid != 0 && uid != c.pushers[0].uid && c.isPusher(uid) {
			foreign = append(foreign, escape.Shell(target))
		}
	}
	if len(foreign) > 0 {
		c.report(kind, "a pusher owns "+what+" or its directory, and so can rewrite it", "chown root "+strings.Join(foreign, " "))
	}
	if len(open) > 0 {
		c.report(kind, "pushers can rewrite "+what, "chmod go-w "+strings.Join(open, " "))
	}
}

func (c *checker) isPusher(uid int) bool {
	gids := c.groupsOf(uid)
	return slices.ContainsFunc(c.pushers[1:], func(a *account) bool { return a.gids == nil || gids == nil || slices.Contains(gids, a.gids[0]) })
}
