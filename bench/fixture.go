package main

import (
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
)

const fixtureCommits = 82_000

// history writes a fast-import stream: commits that each change three files of
// a tree of 8,000, on top of parent if there is one.
func history(ref, parent string, commits int, start int64) string {
	rng := rand.New(rand.NewPCG(uint64(start), 1))
	var s strings.Builder
	for i := range int64(commits) {
		message := fmt.Sprintf("APP-%d Change three files\n\nAnd say why, in a line or two.\n", start+i)
		fmt.Fprintf(&s, "commit %s\ncommitter Ann <ann@example.com> %d +0000\ndata %d\n%s", ref, start+i, len(message), message)
		if i == 0 && parent != "" {
			fmt.Fprintf(&s, "from %s\n", parent)
		}
		for file := range 3 {
			content := fmt.Sprintln("version", start+i, file)
			fmt.Fprintf(&s, "M 644 inline part%d/unit%d/file%d.c\ndata %d\n%s",
				rng.IntN(20), rng.IntN(20), rng.IntN(20), len(content), content)
		}
	}
	return s.String()
}

// topics writes a history of the shape of Git's own. A quarter of its commits merge a topic
// that left master up to 500 merges ago, and its folders grow to hundreds of files.
func topics(commits int) string {
	rng, mark := rand.New(rand.NewPCG(1, 1)), 0
	folders := []struct {
		name  string
		files int
	}{{"", 500}, {"", 500}, {"test/", 1200}, {"doc/", 900}, {"cmd/", 130}, {"lib/os/", 40}, {"doc/notes/", 500}}
	var s strings.Builder
	commit := func(parents, changes string) {
		mark++
		message := fmt.Sprintf("APP-%d Change some files\n\n%s", mark, strings.Repeat(fmt.Sprintln("And say why, as in", rng.Int64(), "and", rng.Int64()), 6))
		fmt.Fprintf(&s, "commit refs/heads/master\nmark :%d\ncommitter Ann <ann@example.com> %d +0000\ndata %d\n%s%s%s", mark, 1e9+60*mark, len(message), message, parents, changes)
	}
	commit("", "")
	for master := []int{mark}; mark < commits; master = append(master, mark) {
		parent, all := master[max(len(master)-1-rng.IntN(500), 0)], ""
		for range 1 + rng.IntN(5) {
			changes := ""
			for range 1 + rng.IntN(3) {
				folder := folders[rng.IntN(len(folders))]
				path := fmt.Sprint(folder.name, "file-number-", rng.IntN(folder.files), ".c")
				content := strings.Repeat("a line of "+path+"\n", 20) + fmt.Sprintln("version", mark)
				changes += fmt.Sprintf("M 644 inline %s\ndata %d\n%s", path, len(content), content)
			}
			commit(fmt.Sprintf("from :%d\n", parent), changes)
			parent, all = mark, all+changes
		}
		commit(fmt.Sprintf("from :%d\nmerge :%d\n", master[len(master)-1], parent), all)
	}
	return s.String()
}

func describe(repo string) string {
	_, packed, _ := strings.Cut(git(repo, "count-objects", "-v"), "in-pack: ")
	return git(repo, "rev-list", "--count", "HEAD") + " commits, " + strings.Fields(packed)[0] + " packed objects"
}

func fastImport(dir, stream string) {
	task{argv: []string{"git", "fast-import", "--quiet"}, dir: dir, stdin: stream}.output()
}

// fixture returns the large repository, generating it on first use.
func (b *bench) fixture() string {
	if b.source != "" {
		return b.source
	}
	b.source = filepath.Join(must(os.UserCacheDir()), "git-update-hook-bench", "merges.git")
	if _, err := os.Stat(b.source); err != nil {
		log.Printf("generating %s, once", b.source)
		partial := b.source + ".partial"
		check(os.RemoveAll(partial))
		git(".", "init", "-q", "--bare", "-b", "master", partial)
		fastImport(partial, topics(fixtureCommits))
		git(partial, "repack", "-adfq")
		check(os.Rename(partial, b.source))
	}
	return b.source
}

// copyRepo makes a bare copy that shares its files with from, unreferenced
// objects included, and writes the given files to it.
func (b *bench) copyRepo(from, name string, files map[string]string) string {
	dir := filepath.Join(b.dir, name)
	git(".", "clone", "-q", "--bare", "--local", from, dir)
	for file, content := range files {
		b.write(filepath.Join(name, file), content)
	}
	return dir
}

// pushed adds commits on top of HEAD the way a push leaves them: in a pack of
// their own that no ref reaches. It returns their ids, oldest first.
func (b *bench) pushed(repo string, commits int) []string {
	scratch := filepath.Join(b.dir, "pusher.git")
	defer os.RemoveAll(scratch)
	git(".", "clone", "-q", "--bare", "--shared", repo, scratch)
	tip := git(repo, "rev-parse", "HEAD")
	fastImport(scratch, history("refs/pushed", tip, commits, 2e9+int64(commits)*1000))
	task{
		argv: []string{"git", "pack-objects", "-q", "--revs", "--no-reuse-delta", "--delta-base-offset", filepath.Join(repo, "objects/pack/pack")},
		dir:  scratch, stdin: "refs/pushed\n^" + tip + "\n",
	}.output()
	return strings.Fields(git(scratch, "rev-list", "--reverse", tip+"..refs/pushed"))
}
