package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const openMaster = "version: 1\naccess: [{branches: master, who: anyone, allow: push}]\n"

const contentRules = openMaster + `protect:
  - branches: master
    commit-message: {must: '^[A-Z]+-[0-9]+ ', must-not: '^fixup!'}
    author-email: {must: '@example\.com$'}
    committer-email: {must: '@example\.com$'}
    paths: {deny: ["**/*.pem", "deploy/**"]}
    max-file-size: 10MiB
    max-path-length: 240
`

func benchContent(b *bench) {
	a := b.arena("content").withPeers()
	a.signedCommits()

	repo := a.variant("uncovered", "push-policy.yaml", strings.Replace(contentRules, "master\n", "release/**\n", 1)+"    signed: true\n")
	a.againstPeers("One fast-forward that no content rule covers", a.fastForward("git-update-hook", repo))
}

func (a *arena) signedCommits() {
	key := filepath.Join(a.dir, "signer")
	task{argv: []string{"ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key}}.output()
	public := strings.TrimSpace(string(must(os.ReadFile(key + ".pub"))))
	repo := a.variant("signed", "push-policy.yaml",
		openMaster+fmt.Sprintf("users: {ann: {keys: %q}}\nprotect: [{branches: master, signed: true}]\n", public))
	git(repo, "config", "gpg.format", "ssh")
	git(repo, "config", "gpg.ssh.allowedSignersFile", a.write("signers", "ann@example.com "+public+"\n"))
	tip := a.tip
	for i := range 1000 {
		tip = git(repo, "commit-tree", "-S"+key, "-m", fmt.Sprint("Signed ", i), "-p", tip, tip+"^{tree}")
	}
	peer := task{name: "git log --format=%G?", dir: repo, argv: []string{"git", "log", "--format=%G?", a.tip + ".." + tip}}
	if good := strings.Count(peer.output(), "G"); good != 1000 {
		check(fmt.Errorf("git calls %d of 1,000 signatures good", good))
	}
	ms := a.race("1,000 SSH-signed commits", 1, a.ours("git-update-hook", repo, "refs/heads/master", a.tip, tip), peer)
	a.atLeast("git log / ours", ms[1]/ms[0], 20)
}
