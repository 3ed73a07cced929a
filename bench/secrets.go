package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"

	"git-update-hook/internal/testkit/peers"
)

func secretsPolicy(protection string) string {
	return openMaster + "timeout: 10m\nprotect: [{branches: master, " + protection + "}]\n"
}

func benchSecrets(b *bench) {
	gitleaks, rules, err := peers.Gitleaks(b.leaks, b.dir)
	check(err)
	a := b.arena("secrets")
	b.write("secrets.git/info/gitleaks.toml", string(must(os.ReadFile(rules))))
	small := a.commitFile("small.c", "int answer = 42;\n")
	long := a.commitFile("line.js", strings.ReplaceAll(sourceText(10e6), "\n", " "))
	large := a.commitFile("large.c", sourceText(100e6))
	variant := func(name, protection string) string {
		return a.variant("secrets-"+name, "push-policy.yaml", secretsPolicy(protection))
	}
	path, builtIn := variant("path", `paths: {deny: "**/*.jks"}`), variant("built-in", "secrets: true")
	// In warn mode the hook does the same work, and its exit code does not depend on the history.
	stock := variant("stock", fmt.Sprintf("mode: warn, secrets: {rules: %q}", a.repo+"/info/gitleaks.toml"))
	push := func(name, repo, tip string) task { return a.ours(name, repo, "refs/heads/master", a.tip, tip) }

	ms := a.race("One small commit", a.runs, push("secrets: true", builtIn, small), push("one path rule", path, small), push("gitleaks' stock rules", stock, small))
	a.atMost("secrets / path rule", ms[0]/ms[1], 2)

	fmt.Println("\nPeak memory under the stock rules, MB")
	a.atMost("a file of 100 MB", a.peakMB(push("", stock, large)), 150)
	a.atMost("a line of 10 MB", a.peakMB(push("", stock, long)), 150)

	old := commitBefore(stock, a.tip, 1000)
	git(stock, "update-ref", "refs/heads/master", old)
	ms = a.race("Stock rules on "+git(stock, "rev-list", "--count", old+".."+a.tip)+" commits", a.runs/20,
		a.ours("git-update-hook", stock, "refs/heads/master", old, a.tip),
		task{name: "gitleaks git", dir: stock, argv: []string{gitleaks, "git", "--exit-code=0", "--config", rules, "--log-opts", old + ".." + a.tip, "."}})
	a.atLeast("gitleaks / ours", ms[1]/ms[0], 5)
}

// commitFile returns a commit on the tip that adds one file, and that no ref reaches.
func (a *arena) commitFile(name, content string) string {
	input := func(text string, args ...string) string {
		return task{argv: append([]string{"git", "-c", "core.compression=1"}, args...), dir: a.repo, stdin: text}.output()
	}
	blob := input(content, "hash-object", "-w", "--stdin")
	tree := input(git(a.repo, "ls-tree", a.tip)+"\n100644 blob "+blob+"\t"+name+"\n", "mktree")
	return git(a.repo, "commit-tree", "-m", "Add "+name, "-p", a.tip, tree)
}

// sourceText returns lines that differ, some with a keyword of the stock rules.
func sourceText(size int) string {
	rng := rand.New(rand.NewPCG(1, 1))
	var text strings.Builder
	for text.Len() < size {
		fmt.Fprintf(&text, "\tif (find(table, %d) < 0)\n\t\treturn fail(\"no such key in row %d\");\n", rng.Int32(), rng.Int32())
	}
	return text.String()
}
