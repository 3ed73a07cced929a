// Command gitolite compares "convert --from gitolite --server" with gitolite
// itself, in a scratch home. It needs the Debian package gitolite3. It exits 1 if
// the policy allows more, or allows less without naming a loss.
//
//	go run ./bench/gitolite PATH/conf/gitolite.conf
package main

import (
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"git-update-hook/internal/testkit/peers"
	"git-update-hook/internal/testkit/peers/oracle"
	"git-update-hook/refmatch"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: gitolite CONF")
	}
	c, err := compare(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	for _, loss := range c.Result.Dropped {
		fmt.Printf("loss: %s:%d: %s\n", filepath.Base(loss.File), loss.Line, loss.Message)
	}
	for kind, questions := range map[string][]string{"wider": c.Wider, "narrower": c.Narrower} {
		for _, question := range questions[:min(len(questions), 10)] {
			fmt.Printf("%s: %s\n", kind, question)
		}
	}
	fmt.Printf("%d verdicts, %d allowed by both, %d wider, %d narrower; %d losses\n", c.Verdicts, c.Allowed, len(c.Wider), len(c.Narrower), len(c.Result.Dropped))
	if len(c.Wider) > 0 || len(c.Narrower) > 0 && len(c.Result.Dropped) == 0 {
		os.Exit(1)
	}
}

func compare(conf string) (*oracle.Comparison, error) {
	home, err := os.MkdirTemp("", "gitolite")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(home)
	c := &oracle.Comparison{Gitolite: peers.Gitolite{Home: home}, Users: []string{"stranger"}, Refs: []string{"refs/heads/master", "refs/heads/topic", "refs/tags/v1"}}
	if err := c.Gitolite.Configure("repo gitolite-admin\n RW+ = admin\n"); err != nil {
		return nil, err
	}
	if err := c.Gitolite.EnableSugar(); err != nil {
		return nil, err
	}
	for from, to := range map[string]string{".": "conf", "../keydir": "keydir"} {
		if err := bring(c, filepath.Join(filepath.Dir(conf), from), filepath.Join(home, ".gitolite", to)); err != nil {
			return nil, err
		}
	}
	text, err := os.ReadFile(conf)
	if err != nil {
		return nil, err
	}
	if err := c.Gitolite.Configure(string(text)); err != nil {
		return nil, err
	}
	c.Users, c.Refs, c.NewRepos = some(c.Users, 40), some(c.Refs, 12), some(c.NewRepos, 40)
	return c, c.Run()
}

// bring copies a folder, if it is there, and notes what to ask about.
func bring(c *oracle.Comparison, from, to string) error {
	if _, err := os.Stat(from); os.IsNotExist(err) {
		return nil
	}
	if err := os.RemoveAll(to); err != nil {
		return err
	}
	if err := os.CopyFS(to, os.DirFS(from)); err != nil {
		return err
	}
	return filepath.WalkDir(to, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !strings.HasSuffix(path, ".conf") {
			return err
		}
		text, err := os.ReadFile(path)
		note(c, string(text))
		return err
	})
}

var (
	userName = regexp.MustCompile(`^[0-9a-zA-Z][-\w.@+]*$`)
	wildcard = regexp.MustCompile(`(\[[^]]*\]|\.)[*+]|\[[^]]*\]`)
)

// note takes users, refs and names of new repositories from the words of a file.
func note(c *oracle.Comparison, text string) {
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		left, right, _ := strings.Cut(line, "=")
		words := strings.Fields(left)
		if len(words) == 0 || words[0] == "config" || words[0] == "option" {
			continue
		}
		for _, word := range strings.Fields(right) {
			if userName.MatchString(word) && word != strings.ToUpper(word) {
				c.Users = append(c.Users, word)
			}
		}
		for _, word := range words[1:] {
			sample := strings.NewReplacer("CREATOR", "stranger", "USER", "stranger", "$", "", `\`, "").Replace(wildcard.ReplaceAllString(word, "x"))
			ref := "refs/" + strings.TrimPrefix("heads/"+sample, "heads/refs/")
			if strings.HasSuffix(ref, "/") {
				ref += "x"
			}
			if words[0] == "repo" && userName.MatchString(strings.ReplaceAll(sample, "/", "")) {
				c.NewRepos = append(c.NewRepos, sample, strings.Replace(sample, "stranger", c.Users[len(c.Users)-1], 1))
			} else if refmatch.ValidRef(ref) && userName.MatchString(strings.ReplaceAll(ref, "/", "")) {
				c.Refs = append(c.Refs, ref)
			}
		}
	}
}

// some returns the first few that differ.
func some(words []string, most int) []string {
	var kept []string
	for _, word := range words {
		if len(kept) < most && !slices.Contains(kept, word) {
			kept = append(kept, word)
		}
	}
	return kept
}
