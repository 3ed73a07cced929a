package server

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// quoteAsGit spells a word as Git does for the shell at the other end.
func quoteAsGit(word string) string {
	return "'" + strings.NewReplacer("'", `'\''`, "!", `'\!'`).Replace(word) + "'"
}

func oneOf(rng *rand.Rand, choices ...string) string { return choices[rng.IntN(len(choices))] }

func jumble(rng *rand.Rand, parts ...string) (text string) {
	for range rng.IntN(7) {
		text += oneOf(rng, parts...)
	}
	return text
}

func TestClientsSpellOneRepositoryInManyWays(t *testing.T) {
	for _, line := range []string{
		`git-upload-pack 'team/app'`, `git-upload-pack '/team/app.git'`, `git-upload-pack "team/app.git/"`,
		`git-upload-pack ~/team/app`, `git upload-pack '/~/team/app.git'`, " git-upload-pack\t team/app/ ",
	} {
		words, err := ParseCommand(line)
		require.NoError(t, err, line)
		require.Len(t, words, 2, line)
		name, err := ParseName(words[1])
		require.NoError(t, err, line)
		assert.Equal(t, []string{"git-upload-pack", "team/app"}, []string{words[0], name}, line)
	}
}

func TestBadCommandsAndNamesAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"info 'a": "not closed", `info "a`: "not closed", "info\nls": "control", "info \x1b[2J": "control", strings.Repeat("a", maxCommand+1): "too long",
	} {
		_, err := ParseCommand(line)
		require.ErrorContains(t, err, want)
	}
	for _, path := range []string{
		"", "/", ".", "..", "a/../b", "a//b", "//a", "a//", "a.git.git", "a.GIT", "a/.git", "a.git/b", "-a", "a/-b", "~bob/a",
		`a\b`, "a%b", "a b", "\u212a", ".new%a", strings.Repeat("a", 201),
	} {
		_, err := ParseName(path)
		require.ErrorContains(t, err, "is not a repository's name", path)
	}
}

func TestCommandsAreSplitAsTheShellSplitsThem(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var script, want strings.Builder
	for range 1000 {
		word := jumble(rng, "a", "é", " ", "\t", "'", `"`, `\`, "!", "$a", "*", ";", "#", "~", "/")
		line := "info " + quoteAsGit(word) + " x" + jumble(rng, "a", " ", "\t", `\ `, `\\`, `\'`, `"b 'c"`, `''`, quoteAsGit(word))
		words, err := ParseCommand(line)
		require.NoError(t, err, line)
		require.Equal(t, word, words[1], line)
		fmt.Fprintf(&script, "printf '<%%s>' %s; echo\n", line)
		fmt.Fprintf(&want, "<%s>\n", strings.Join(words, "><"))
	}
	sh := exec.Command("sh")
	sh.Stdin = strings.NewReader(script.String())
	got, err := sh.Output()
	require.NoError(t, err)
	assert.Equal(t, want.String(), string(got))
}

func FuzzParseCommand(f *testing.F) {
	for _, seed := range []string{`git-upload-pack 'a'\''b'`, `git upload-pack "a"`, `info a\`, "'", "git git x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, line string) {
		words, err := ParseCommand(line)
		if err != nil || len(line) > maxCommand/5 {
			return
		}
		again := "x"
		for _, word := range words {
			again += " " + quoteAsGit(word)
		}
		got, err := ParseCommand(again)
		require.NoError(t, err)
		require.Equal(t, append([]string{"x"}, words...), got)
	})
}

// checkName holds an accepted path to what the rest of the server relies on. It reports whether the path was accepted.
func checkName(t *testing.T, path string) bool {
	name, err := ParseName(path)
	if err != nil {
		return false
	}
	require.Regexp(t, `^[\w+@][\w+@.-]*(/[\w+@][\w+@.-]*)*$`, name)
	require.NotContains(t, strings.ToLower(name)+"/", ".git/")
	require.Contains(t, path, name)
	home := Home{Dir: "/home"}
	require.Equal(t, "/home/repositories/"+name+".git", home.repoDir(name))
	require.Equal(t, "/home/repositories", filepath.Dir(home.stageDir(name)))
	again, err := ParseName(name)
	require.NoError(t, err)
	require.Equal(t, name, again)
	return true
}

func TestEveryNameIsOneFolderBelowRepositories(t *testing.T) {
	rng, accepted := rand.New(rand.NewPCG(2, 2)), 0
	for range 5000 {
		if checkName(t, jumble(rng, "a", "a", "B", "/", "/", ".", "..", ".git", ".GIT", "~", "-", "%", "\x00")) {
			accepted++
		}
	}
	assert.Greater(t, accepted, 200)
}

func FuzzParseName(f *testing.F) {
	for _, seed := range []string{"/~/a/b.git/", "a/../b", "a.git.git", "-a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) { checkName(t, path) })
}

func TestOnlyTheRoutesOfFetchAndPushAreServed(t *testing.T) {
	for request, want := range map[string]string{
		"GET /a/info/refs?service=git-upload-pack": "git-upload-pack", "POST /a/git-receive-pack": "git-receive-pack",
		"GET /a/info/refs": "", "GET /a/HEAD": "", "GET /a/objects/info/packs": "", "GET /a/git-upload-pack": "",
		"GET /a/info/refs?service=git-upload-pack&service=git-receive-pack": "",
		"POST /a/git-upload-pack?--home+b":                                  "", "POST /a/git-upload-archive": "",
	} {
		method, target, _ := strings.Cut(request, " ")
		path, query, _ := strings.Cut(target, "?")
		_, _, service := parseRoute(method, path, query)
		assert.Equal(t, want, service, request)
	}
}

func TestAnArchiveCannotAskForFilesOfTheServer(t *testing.T) {
	request := func(args ...string) (text string) {
		for _, arg := range args {
			text += fmt.Sprintf("%04xargument %s\n", len(arg)+14, arg)
		}
		return text + "0000"
	}
	honest := request("--format=zip", "--prefix=a/", "main", "docs")
	got, err := readArchiveRequest(strings.NewReader(honest + request("--add-file=x")))
	require.NoError(t, err)
	assert.Equal(t, honest, string(got))
	for text, want := range map[string]string{
		request("--add-file=../b.git/HEAD", "main"): "files added", request("--prefix", "--", "--add-f", "x"): "files added",
		"": "not a request", "0001": "not a request", "00ffargument": "not a request", "zzzz": "not a request",
	} {
		_, err := readArchiveRequest(strings.NewReader(text))
		require.ErrorContains(t, err, want, text)
	}
}
