package test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"git-update-hook/internal/testkit/gittest"
)

// Each starts with one signed commit on main, and alice as the pusher.
var examplePushes = map[string]func(*site){
	"signed-merges.yaml": func(s *site) {
		s.work.Git("checkout", "-q", "-b", "topic")
		s.work.Git("commit", "--allow-empty", "-m", "work")
		s.with("PUSHER=carol").allowed("topic")
		s.refused("(work) is not signed", "topic:main")
		s.work.Git("checkout", "-q", "main")
		s.work.Git("merge", "--no-ff", "-m", "take it", "topic")
		s.refused("(take it) is not signed", "main")
		s.work.Git("commit", "--amend", "--allow-empty", "--no-edit", "-S")
		s.allowed("main")
	},
	"sign-off.yaml": func(s *site) {
		s.work.Git("commit", "--allow-empty", "-m", "work")
		s.refused("(work) has no Signed-off-by trailer", "main")
		s.work.Git("commit", "--amend", "--allow-empty", "--no-edit", "--signoff")
		s.allowed("main")
	},
	"signed-tags.yaml": func(s *site) {
		s.work.Git("commit", "--allow-empty", "-m", "work")
		s.work.Git("tag", "-a", "-m", "one", "v1")
		s.refused("the tag is not signed", "v1")
		s.work.Git("tag", "-f", "-s", "-m", "one", "v1")
		s.allowed("v1")
	},
	"large-assets.yaml": func(s *site) {
		commit := func(path string, size int) {
			s.work.Write(path, strings.Repeat("x", size))
			s.work.Git("add", ".")
			s.work.Git("commit", "-m", "add")
		}
		commit("assets/film", 2<<20)
		s.allowed("main")
		commit("film", 3<<20)
		s.refused("adds film", "main")
		s.work.Git("reset", "--hard", "HEAD~")
		commit("assets/film", 50<<20+1)
		s.refused("assets/film", "main")
	},
}

func TestTheExamplePoliciesTakeRealPushes(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	gittest.NeedProgram(t, "ssh-keygen", "openssh-client")
	for name, pushes := range examplePushes {
		t.Run(name, func(t *testing.T) {
			examples := &gittest.Repo{T: t, Dir: "../examples/policies"}
			assert.Regexp(t, `^[1-9]\d* of \d+ tests pass$`, examples.Run(program, "test", "--policy", name))
			assert.Empty(t, examples.Run(program, "lint", "--policy", name))

			keys := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
			keys.Run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", "key")
			text := regexp.MustCompile(`ssh-ed25519 .*\n`).ReplaceAllLiteralString(examples.Read(name), keys.Read("key.pub")+"\n")
			s := newSite(t, "pre-receive", map[string]string{"push-policy.yaml": text + "\nidentity: env:PUSHER\n"}).with("PUSHER=alice")
			s.work.Git("config", "gpg.format", "ssh")
			s.work.Git("config", "user.signingKey", keys.Path("key"))
			s.work.Git("update-ref", "-d", "refs/heads/main")
			s.work.Git("commit", "--allow-empty", "-m", "root", "--signoff", "-S")
			s.allowed("main")
			pushes(s)
		})
	}
}
