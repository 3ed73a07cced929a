package main

import (
	"encoding/base64"
	"fmt"
	"strings"
)

// manyRepos gives each repository three rules, for 1,000 users in 100 teams and one group of all
// staff. A plain policy has no rules for read, and names the end of each path.
func manyRepos(repos int, server bool) string {
	var groups, reading, access strings.Builder
	var teams []string
	for team := range 100 {
		var members []string
		for i := range 10 {
			members = append(members, fmt.Sprint("user", 10*team+i))
		}
		fmt.Fprintf(&groups, "  team%d: [%s]\n", team, strings.Join(members, ", "))
		teams = append(teams, fmt.Sprint("group:team", team))
	}
	fmt.Fprintf(&groups, "  staff: [%s]\n", strings.Join(teams, ", "))
	for i := range repos {
		name, readers := fmt.Sprintf("dept%d/app%d", i%20, i), teams[i%100]
		if i%5 == 0 {
			readers = "group:staff"
		}
		if !server {
			name += ".git"
		}
		fmt.Fprintf(&reading, "  - {repos: %s, who: [%s, user%d], allow: read}\n", name, readers, i*7%1000)
		fmt.Fprintf(&access, "  - {repos: %s, branches: [main, stable-%d], who: user%d, allow: push}\n", name, i%50, i*7%1000)
		fmt.Fprintf(&access, "  - {repos: %s, branches: topic/**, who: %s, allow: all}\n", name, teams[i%100])
	}
	access.WriteString("  - {branches: dev/$USER/**, who: anyone, allow: all}\n  - {repos: dept1/**, tags: v*, who: group:team1, allow: create}\n")
	if !server {
		return "version: 1\ngroups:\n" + groups.String() + "access:\n" + access.String() + "  - {branches: docs, who: group:staff, allow: push}\n"
	}
	return "version: 1\nusers:\n" + usersWithKeys(1000) + "groups:\n" + groups.String() + "repositories:\n" + reading.String() +
		"  - {repos: policy, who: user0, allow: read}\n  - {repos: scratch/$USER/*, who: anyone, allow: all}\naccess:\n" + access.String() +
		"  - {repos: policy, branches: main, who: user0, allow: push}\n  - {repos: scratch/$USER/*, refs: refs/**, who: anyone, allow: all}\n"
}

func usersWithKeys(count int) string {
	var users strings.Builder
	for i := range count {
		wire := fmt.Appendf(nil, "\x00\x00\x00\x0bssh-ed25519\x00\x00\x00\x20%032d", i)
		fmt.Fprintf(&users, "  user%d: {keys: [ssh-ed25519 %s]}\n", i, base64.StdEncoding.EncodeToString(wire))
	}
	return users.String()
}

// benchProofs holds the proofs to growing with the number of repositories. Exit code 2, not proven, ends it.
func benchProofs(b *bench) {
	for _, kind := range []string{"server", "plain"} {
		commands := func(repos int) []task {
			text := manyRepos(repos, kind == "server")
			write := func(name, text string) string { return b.write(fmt.Sprint(kind, repos, name, ".yaml"), text) }
			tool := func(name string, code int, args ...string) task {
				return task{name: fmt.Sprint(name, ", ", repos), code: code, dir: b.dir, argv: append([]string{b.program("git-update-hook")}, args...)}
			}
			live := write("live", text)
			return []task{
				tool("lint", 0, "lint", "--policy", live),
				tool("diff of one line", 1, "diff", live, write("line", strings.Replace(text, "who: user7, allow: push", "who: user7, allow: all", 1))),
				tool("diff of a group of 1,000", 1, "diff", live, write("group", strings.Replace(text, "staff: [", "staff: [newcomer, ", 1))),
				tool("who", 0, "who", "--policy", live),
			}
		}
		small, large := commands(500), commands(5000)
		for i := range small {
			ms := b.race("Ten times the repositories in a "+kind+" policy", b.runs/20, small[i], large[i])
			b.atMost("time, 5,000 / 500", ms[1]/ms[0], 12)
		}
	}
}
