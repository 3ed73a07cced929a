package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"git-update-hook/internal/testkit/peers"
)

// sixLines is the howto's example, with ME for the account that runs the benchmark.
const sixLines = `refs/heads/master ME
+refs/heads/pu ME
refs/heads/cogito$ pasky
refs/heads/bw/.* linus
refs/heads/tmp/.* .*
refs/tags/v[0-9].* ME
`

const gitoliteConf = `repo big
    RW  master$ = ME
    RW+ pu$ = ME
    RW  cogito$ = pasky
    RW  bw/ = linus
    RW  tmp/ = @all
    RW  refs/tags/v[0-9] = ME
`

// An arena is the large repository just after a push of one commit.
type arena struct {
	*bench
	repo, user string
	tip, next  string
	script     string
	gitolite   peers.Gitolite
}

func (b *bench) arena(name string) *arena {
	a := &arena{bench: b, user: task{argv: []string{"id", "-un"}}.output()}
	a.repo = b.copyRepo(b.fixture(), name+".git", nil)
	b.write(name+".git/info/allowed-users", a.mine(sixLines))
	a.tip = git(a.repo, "rev-parse", "HEAD")
	a.next = git(a.repo, "commit-tree", "-m", "next", "-p", a.tip, a.tip+"^{tree}")
	return a
}

func (a *arena) withPeers() *arena {
	a.script = a.write("script", must(peers.Script()))
	a.gitolite = peers.Gitolite{Home: a.repo + ".home"}
	check(os.Mkdir(a.gitolite.Home, 0o755))
	check(a.gitolite.Configure(a.mine(gitoliteConf)))
	return a
}

func (a *arena) mine(policy string) string {
	return strings.ReplaceAll(policy, " ME\n", " "+a.user+"\n")
}

// variant returns a copy of the repository with another policy file.
func (a *arena) variant(name, file, policy string) string {
	return a.copyRepo(a.repo, name+".git", map[string]string{"info/" + file: a.mine(policy)})
}

// hookTask calls a program the way Git calls a hook.
func hookTask(name, repo string, argv ...string) task {
	return task{name: name, argv: argv, dir: repo, env: []string{"GIT_DIR=."}}
}

func (a *arena) ours(name, repo string, args ...string) task {
	return hookTask(name, repo, append([]string{a.program("git-update-hook")}, args...)...)
}

// fastForward is the task that other times are compared with.
func (a *arena) fastForward(name, repo string) task {
	return a.ours(name, repo, "refs/heads/master", a.tip, a.next)
}

func benchHook(b *bench) {
	a := b.arena("hook").withPeers()
	fmt.Println("repository:", describe(a.repo))
	a.oneFastForward()
	a.oneRewind()
	a.manyRefs()
	a.wholePush()
}

func (a *arena) oneFastForward() {
	ours := a.fastForward("git-update-hook", a.repo)
	a.againstPeers("One fast-forward", ours)
	if a.earlier != "" {
		earlier := hookTask("the earlier build", a.repo, a.write("earlier/git-update-hook", string(must(os.ReadFile(a.earlier)))), "refs/heads/master", a.tip, a.next)
		ms := a.race("One fast-forward, beside an earlier build", 3*a.runs, ours, earlier)
		a.atMost("ours / earlier", ms[0]/ms[1], 1)
	}
	ms := a.race("One fast-forward under a long policy", a.runs, ours,
		a.fastForward("git-update-hook, 10,000 lines", a.variant("long", "allowed-users", longPolicy(10_000))))
	a.atMost("10,000 lines / six lines", ms[1]/ms[0], 5)
}

// againstPeers holds one fast-forward to its targets.
func (a *arena) againstPeers(title string, ours task) {
	gitolite := hookTask("gitolite's update hook", a.repo, a.gitolite.Hook(), "refs/heads/master", a.tip, a.next)
	gitolite.env = append(gitolite.env, a.gitolite.HookEnv("big", a.user)...)
	startUp := a.ours("git-update-hook, start-up alone", a.repo, "refs/heads/master") // too few arguments
	startUp.code = 2
	ms := a.race(title, a.runs, ours, hookTask("the script", a.repo, a.script, "refs/heads/master", a.tip, a.next), gitolite, a.empty(), startUp)
	a.atLeast("script / ours", ms[1]/ms[0], 5)
	a.atLeast("gitolite / ours", ms[2]/ms[0], 5)
	a.atMost("ours / empty program", ms[0]/ms[3], 2)
	a.atMost("peak memory, MB", a.peakMB(ours), 25)
}

// longPolicy mixes plain names, prefixes, classes and leading wildcards. Its last line decides.
func longPolicy(lines int) string {
	shapes := []string{
		"refs/heads/team%d user%[1]d lead\n", "+refs/heads/team%d/.* user%[1]d\n",
		"refs/tags/app%d-[0-9].* release-.*\n", "refs/heads/.*/ticket-%d user%[1]d\n",
	}
	var policy strings.Builder
	for i := range lines - 1 {
		fmt.Fprintf(&policy, shapes[i%len(shapes)], i)
	}
	return policy.String() + "refs/heads/master ME\n"
}

func (a *arena) oneRewind() {
	args := []string{"refs/heads/pu", a.tip, git(a.repo, "rev-parse", a.tip+"~1")}
	ours := a.ours("git-update-hook", a.repo, args...)
	ms := a.race("One rewind", a.runs, ours, hookTask("the script", a.repo, append([]string{a.script}, args...)...))
	a.atLeast("script / ours", ms[1]/ms[0], 4)
	a.atMost("peak memory, MB", a.peakMB(ours), 25)
}

// updates returns the input of a push that moves count branches by one commit each.
func (a *arena) updates(repo string, count int) string {
	var input strings.Builder
	old := a.tip
	for i, id := range a.pushed(repo, count) {
		fmt.Fprintf(&input, "%s %s refs/heads/tmp/%d\n", old, id, i)
		old = id
	}
	return input.String()
}

func (a *arena) manyRefs() {
	ours := a.ours("git-update-hook pre-receive", a.repo, "pre-receive")
	script := hookTask("the script, once for each", a.repo, "sh", "-ec", `while read -r old new ref; do "$0" $ref $old $new; done`, a.script)
	ours.stdin = a.updates(a.repo, 1000)
	script.stdin = ours.stdin
	ms := a.race("1,000 fast-forwards", 1, ours, script)
	a.atLeast("script / ours", ms[1]/ms[0], 100)
}

func (a *arena) wholePush() {
	push := func(name, hook string, env ...string) task {
		server := a.copyRepo(a.fixture(), "push-"+name+".git", map[string]string{"info/allowed-users": a.mine(sixLines)})
		git(server, "config", "receive.autogc", "false")
		if hook != "" {
			check(os.Symlink(hook, filepath.Join(server, "hooks", "update")))
		}
		return task{
			name: name, dir: a.repo, env: env, argv: []string{"git", "push", "-q", server, a.next + ":refs/heads/master"},
			reset: func() {
				git(server, "update-ref", "refs/heads/master", a.tip)
				check(os.RemoveAll(filepath.Join(server, "objects", a.next[:2], a.next[2:])))
			},
		}
	}
	a.race("A whole git push, over the local transport", a.runs/2,
		push("no hook", ""), push("git-update-hook", a.program("git-update-hook")), push("the script", a.script),
		push("gitolite's update hook", a.gitolite.Hook(), a.gitolite.HookEnv("big", a.user)...))
}
