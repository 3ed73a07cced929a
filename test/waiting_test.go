package test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

const whatToDo = "no answer within the time limit of 3s; push in parts, or ask an administrator to raise the policy's `timeout`"

// slowSite has three commits for an empty server. Git is asked to list them, and
// to read their trees, as the hook reads no index of version 1 itself.
func slowSite(t *testing.T, policy string) *site {
	s := newSite(t, "pre-receive", map[string]string{"push-policy.yaml": policy})
	s.server.Git("config", "receive.unpackLimit", "1")
	s.server.Git("config", "pack.indexVersion", "1")
	for _, text := range []string{"1", "2", "3"} {
		s.work.Write("a", text)
		s.work.Commit(text)
	}
	return s
}

func TestASlowCheckShowsProgressAndWipesItOut(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	for subcommand, c := range map[string]struct{ line, timedOut string }{
		"rev-list": {`Listing commits`, "listing commits, none checked yet: git rev-list: "},
		"cat-file": {`Checking commits: +0% \(0/3\)`, "checking commits, 0 of 3 done: "},
	} {
		t.Run(subcommand, func(t *testing.T) {
			t.Parallel()
			s := slowSite(t, faultPolicy+"timeout: 3s\n")
			s.sabotageGit("pre-receive", subcommand, `[ "$4" = --batch-check ] || exec sleep 600`)
			s.refused(c.timedOut+whatToDo, "main")
		})
		t.Run(subcommand+" in time", func(t *testing.T) {
			t.Parallel()
			s := slowSite(t, faultPolicy)
			s.sabotageGit("pre-receive", subcommand, `[ "$4" = --batch-check ] || sleep 3`)
			out, code := s.work.Try("git", "push", "origin", "main")
			require.Zero(t, code, out)
			assert.Regexp(t, c.line+" *\r", out)
			lines := regexp.MustCompile("remote: ([^\r\n]*)[\r\n]").FindAllStringSubmatch(out, -1)
			require.Greater(t, len(lines), 1, out)
			assert.Equal(t, strings.Repeat(" ", len(lines[len(lines)-2][1]))+"\r", strings.TrimPrefix(lines[len(lines)-1][0], "remote: "))
			assert.NotRegexp(t, "remote:[^\r]*\n", out)
		})
	}
}

func TestASmallPushAndARewindAreSilentAndStartNoGit(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		s := faultySite(t, mode)
		s.sabotageGit(mode, "rev-list", ":") // and all other subcommands:
		s.server.Write("fake/git", "#!/bin/sh\necho \"$@\" >>started\nexit 1\n")
		for _, refspec := range []string{"main", "+main~2:main"} {
			out, code := s.work.Try("git", "push", "origin", refspec)
			require.Zero(t, code, out)
			assert.NotContains(t, out, "remote:")
		}
		assert.Equal(t, s.work.Git("rev-parse", "main~2"), s.server.Git("rev-parse", "main"))
		assert.NoFileExists(t, s.server.Path("started"))
	})
}
