package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// historyRules pass any ordinary history, so that all of it is read.
const historyRules = `version: 1
timeout: 10m
access: [{refs: refs/**, who: anyone, allow: all}]
protect:
  - branches: [master, "*/stable"]
    commit-message: {must-not: '^DO NOT PUSH'}
    paths: {deny: ["**/*.jks", "secret-deploy/**"]}
    max-file-size: 50MiB
`

// benchHistory holds the engine to Git's own listing of the same commits.
func benchHistory(b *bench) {
	repo := b.copyRepo(b.fixture(), "history.git", map[string]string{"info/push-policy.yaml": historyRules})
	fmt.Println("repository:", describe(repo))
	tip := git(repo, "rev-parse", "HEAD")
	var perCommit []float64
	for _, wanted := range []int{1000, 10_000, 0} {
		old, revisions := strings.Repeat("0", len(tip)), []string{tip}
		if wanted > 0 {
			old = commitBefore(repo, tip, wanted)
			revisions = append(revisions, "^"+old)
		}
		count := must(strconv.Atoi(git(repo, append([]string{"rev-list", "--count"}, revisions...)...)))
		for _, state := range []string{"packed", "in quarantine"} {
			ours, peer := b.receiving(repo, state, old, revisions)
			ms := b.race(fmt.Sprint("Message, path and size rules on ", count, " commits, ", state), min(b.runs/10, 3+20_000/count), ours, peer)
			b.atMost("ours / git log", ms[0]/ms[1], 1.25)
			if perCommit = append(perCommit, ms[0]/float64(count)); wanted == 0 {
				b.atMost("peak memory with children, less mapped files, MB", privateMB(ours), 150)
			}
		}
	}
	b.atMost("time of ten times the commits", 10*perCommit[2]/perCommit[0], 12)
	b.manyOtherRefs(tip)
}

// commitBefore returns the commit of the first-parent line from which about count commits lead to tip.
func commitBefore(repo, tip string, count int) string {
	line := strings.Fields(git(repo, "rev-list", "--first-parent", tip))
	low, high := 0, min(count, len(line)-1)
	for low < high {
		if middle := (low + high) / 2; must(strconv.Atoi(git(repo, "rev-list", "--count", tip, "^"+line[middle]))) < count {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return line[low]
}

// receiving returns the hook and Git's listing in a server that has master at old. The
// objects are in the source's own packs, or where git receive-pack leaves a push.
func (b *bench) receiving(source, state, old string, revisions []string) (ours, peer task) {
	dir, env := filepath.Join(b.dir, "receiving.git"), []string{"GIT_DIR=."}
	check(os.RemoveAll(dir))
	git(b.dir, "init", "-q", "--bare", "-b", "master", dir)
	b.write("receiving.git/info/push-policy.yaml", historyRules)
	send := func(revisions ...string) {
		const script = `env -i PATH="$PATH" git --git-dir="$0" pack-objects -q --revs --thin --delta-base-offset --stdout | git index-pack --stdin --fix-thin`
		task{argv: []string{"sh", "-c", script, source}, dir: dir, env: env, stdin: strings.Join(revisions, "\n") + "\n"}.output()
	}
	if state == "packed" {
		b.write("receiving.git/objects/info/alternates", source+"/objects\n")
	} else {
		if len(revisions) > 1 {
			send(old)
		}
		incoming := filepath.Join(dir, "objects", "incoming")
		check(os.MkdirAll(filepath.Join(incoming, "pack"), 0o755))
		env = append(env, "GIT_QUARANTINE_PATH="+incoming, "GIT_OBJECT_DIRECTORY="+incoming, "GIT_ALTERNATE_OBJECT_DIRECTORIES="+dir+"/objects")
		send(revisions...)
	}
	return task{name: "git-update-hook", dir: dir, env: env, argv: []string{b.program("git-update-hook"), "refs/heads/master", old, revisions[0]}},
		task{name: "git log --raw -c --no-renames", dir: dir, env: env, argv: append([]string{"git", "log", "--raw", "-c", "--no-renames"}, revisions...)}
}

// privateMB returns the most memory that a task and its children held at once, without the files that they map.
func privateMB(t task) (peak float64) {
	cmd, ended := t.command(), make(chan error)
	check(cmd.Start())
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case err := <-ended:
			check(err)
			return peak
		case <-time.After(5 * time.Millisecond):
			peak = max(peak, anonymousMB(strconv.Itoa(cmd.Process.Pid)))
		}
	}
}

func anonymousMB(pid string) (size float64) {
	status, _ := os.ReadFile("/proc/" + pid + "/status") // a process that has ended holds nothing
	if _, rest, ok := strings.Cut(string(status), "RssAnon:"); ok {
		size = must(strconv.ParseFloat(strings.Fields(rest)[0], 64)) * 1024 / 1e6
	}
	for _, list := range must(filepath.Glob("/proc/" + pid + "/task/*/children")) {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			size += anonymousMB(child)
		}
	}
	return size
}

// manyOtherRefs puts them where one of the protection's patterns could match, so that no prefix rules them out.
func (b *bench) manyOtherRefs(tip string) {
	var tasks []task
	for _, count := range []int{100, 500_000} {
		name := fmt.Sprint("other-refs-", count, ".git")
		repo := b.copyRepo(b.fixture(), name, map[string]string{"info/push-policy.yaml": historyRules})
		var refs strings.Builder
		fmt.Fprintf(&refs, "# pack-refs with: peeled fully-peeled sorted \n%s refs/heads/master\n", tip)
		for i := range count {
			fmt.Fprintf(&refs, "%s refs/heads/topic/%06d\n", tip, i)
		}
		b.write(name+"/packed-refs", refs.String())
		git(repo, "symbolic-ref", "HEAD", "refs/heads/master")
		tasks = append(tasks, hookTask(fmt.Sprint(count, " refs"), repo, b.program("git-update-hook"), "refs/heads/master", tip, b.pushed(repo, 1)[0]))
	}
	ms := b.race("One new commit under those rules", b.runs, tasks...)
	b.atMost("500,000 refs / 100", ms[1]/ms[0], 2)
}
