package gittest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A version is what a path holds, as a command of git fast-import.
type version struct {
	command string
	written int // the number of the commit
}

// RandomHistory imports count commits that change the given paths, which may be each other's
// folders, and returns their ids. It has several roots, and octopus and criss-cross merges.
// Commit N, counted from 0, has the subject N and the ref refs/c/N. Files have 200 to 299 bytes.
func (r *Repo) RandomHistory(rng *rand.Rand, count int, paths []string) []string {
	r.T.Helper()
	digits := len(r.Git("hash-object", "--stdin"))
	var script strings.Builder
	var names []string
	trees := make([][]version, count)
	for n := range trees {
		fmt.Fprintf(&script, "commit refs/c/%d\nmark :%d\ncommitter A <a@example.com> %d +0000\ndata <<.\n%[1]d\n.\n", n, n+1, 1e9+n)
		trees[n], names = make([]version, len(paths)), append(names, fmt.Sprint("refs/c/", n))
		parents := randomParents(rng, n)
		for i, parent := range parents {
			fmt.Fprintf(&script, "%s :%d\n", []string{"from", "merge"}[min(i, 1)], parent+1)
			for path, theirs := range trees[parent] {
				if i == 0 || theirs.written > trees[n][path].written && rng.IntN(8) > 0 { // a merge may drop a change
					trees[n][path] = theirs
				}
			}
		}
		for i := 0; i < 1+len(paths)/20 && (len(parents) < 2 || rng.IntN(4) == 0); i++ {
			path := rng.IntN(len(paths))
			trees[n][path] = version{randomChange(rng, paths[path], digits), n + 1}
		}
		script.WriteString("deleteall\n")
		for _, v := range slices.SortedStableFunc(slices.Values(trees[n]), func(a, b version) int { return a.written - b.written }) {
			script.WriteString(v.command) // of a file and a folder with one name, the later stays
		}
	}
	r.Feed(script.String(), "git", "-c", "fastimport.unpackLimit=0", "fast-import", "--quiet")
	return strings.Fields(r.Git(append([]string{"rev-parse"}, names...)...))
}

func randomParents(rng *rand.Rand, n int) []int {
	if n == 0 || n < 50 && rng.IntN(20) == 0 { // a later root would cut off most of a long history
		return nil
	}
	parents := rng.Perm(min(n, 5))
	for i := range parents {
		parents[i] = n - 1 - parents[i]
	}
	return parents[:min(len(parents), []int{1, 1, 1, 1, 2, 2, 2, 3}[rng.IntN(8)])]
}

func randomChange(rng *rand.Rand, path string, digits int) string {
	quoted := `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(path) + `"`
	mode := []string{"100644", "100644", "100644", "100755", "120000", "160000", ""}[rng.IntN(7)]
	switch mode {
	case "":
		return ""
	case "160000":
		return fmt.Sprintf("M %s %0*d %s\n", mode, digits, 1+rng.IntN(1000), quoted)
	}
	size := 200 + rng.IntN(100)
	return fmt.Sprintf("M %s inline %s\ndata %d\n%s\n", mode, quoted, size, strings.Repeat(mode[3:]+mode[:3], 50)[:size])
}
