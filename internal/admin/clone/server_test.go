package clone

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"git-update-hook/internal/store/gitrepo"
)

func TestPathOfURL(t *testing.T) {
	for address, want := range map[string]string{
		"git@example.com:team/app.git":              "team/app.git",
		"example.com:/srv/git/app.git/":             "/srv/git/app.git",
		"example.com:~/app.git":                     "app.git",
		"ssh://git@example.com:22/srv/git/app.git":  "/srv/git/app.git",
		"ssh://example.com/~ann/app.git":            "app.git",
		"https://ann:word@example.com/team/app.git": "team/app.git",
		"file:///absent/app.git":                    "/absent/app.git",
		"../a:b.git":                                "/absent/a:b.git",
	} {
		assert.Equal(t, want, pathOf(&gitrepo.Repo{Dir: "/absent/work/.git"}, address), address)
	}
}

func TestWhatALocalRefTracks(t *testing.T) {
	remotes := []gitrepo.Remote{
		{Name: "origin", Fetch: []string{
			"+refs/heads/*:refs/remotes/origin/*", "+refs/pull/*/head:refs/remotes/origin/pr/*",
			"refs/tags/*:refs/tags/*", "^refs/heads/wip", "trunk:refs/remotes/live",
		}},
		{Name: "origin/fork"},
	}
	for local, want := range map[string][2]string{
		"refs/remotes/origin/a/b":       {"origin", "refs/heads/a/b"},
		"refs/remotes/origin/pr/1":      {"origin", "refs/pull/1/head"},
		"refs/remotes/origin/fork/main": {"origin/fork", "refs/heads/main"},
		"refs/remotes/live":             {"origin", "refs/heads/trunk"},
		"refs/remotes/lively":           {},
		"refs/tags/v1":                  {},
		"refs/heads/main":               {},
	} {
		remote, name := source(remotes, local)
		assert.Equal(t, want, [2]string{remote, name}, local)
	}
}
