package test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

const faultPolicy = `version: 1
access: [{branches: "**", who: anyone, allow: all}]
protect:
  - {branches: main, paths: {deny: secret}, max-file-size: 1MiB}
  - {branches: doomed, run: [[/bin/sh, -c, kill -9 $PPID]]}
`

// faultySite has main and next on the server, and one more commit to push.
func faultySite(t *testing.T, mode string) *site {
	s := newSite(t, mode, map[string]string{"push-policy.yaml": faultPolicy})
	s.work.Commit("one")
	s.work.Write("folder/a", "1")
	s.work.Commit("two")
	s.allowed("main", "main:next")
	s.work.Write("folder/a", "2")
	s.work.Commit("three")
	return s
}

// sabotageGit makes the hook meet a Git that runs the given shell code in place of one subcommand.
func (s *site) sabotageGit(mode, subcommand, code string) {
	s.server.Write("fake/git", fmt.Sprintf("#!/bin/sh\n[ \"$3\" != %s ] || { %s; }\nPATH=${PATH#*:} exec git \"$@\"\n", subcommand, code))
	require.NoError(s.t, os.Remove(s.server.Path("hooks/"+mode)))
	s.server.Write("hooks/"+mode, fmt.Sprintf("#!/bin/sh\nPATH=%s:$PATH exec %s %s \"$@\"\n", s.server.Path("fake"), program, mode))
}

func TestGitFailsDiesOrHangs(t *testing.T) {
	gittest.Slow(t)
	eachMode(t, func(t *testing.T, mode string) {
		// Each is a push that takes Git: a rewrite, a merge, and a tag beside a symbolic ref.
		for subcommand, refspec := range map[string]string{"merge-base": "+other:next", "rev-list": "main", "for-each-ref": "main:refs/tags/v1"} {
			t.Run(subcommand, func(t *testing.T) {
				t.Parallel()
				s := faultySite(t, mode)
				s.work.Git("branch", "other", s.work.Git("commit-tree", "-m", "other", "-p", "main~2", "main^{tree}"))
				s.work.Git("merge", "-q", "--no-edit", "other")
				s.server.Git("symbolic-ref", "refs/tags/v1/alias", "refs/heads/main")
				s.sabotageGit(mode, subcommand, "kill -9 $$")
				s.refused("git "+subcommand+": signal: killed", refspec)
				s.sabotageGit(mode, subcommand, "echo fatal: out of cheese >&2; exit 1")
				s.refused("git "+subcommand+": fatal: out of cheese", refspec)
				s.server.Write("info/push-policy.yaml", faultPolicy+"timeout: 2s\n")
				s.sabotageGit(mode, subcommand, "exec sleep 600")
				s.refused("git "+subcommand+": no answer within the time limit of 2s", refspec)
			})
		}
	})
}

func TestTheHookIsKilled(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		faultySite(t, mode).refused("died of signal 9", "main:doomed")
	})
}

func TestAnObjectIsCorrupt(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		s := faultySite(t, mode)
		path := func(revision string) string {
			id := s.server.Git("rev-parse", revision)
			return "objects/" + id[:2] + "/" + id[2:]
		}
		// The folder's file holds another tree, which Git's own checks of a push do not notice.
		folder, other := path("main:folder"), s.server.Read(path("main~^{tree}"))
		require.NoError(t, os.Remove(s.server.Path(folder)))
		s.server.Write(folder, other)
		s.refused("object "+strings.ReplaceAll(folder[len("objects/"):], "/", "")+" is missing or corrupt", "--no-thin", "main")
	})
}

func TestTheAuditDeviceIsFull(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("needs /dev/full")
	}
	eachMode(t, func(t *testing.T, mode string) {
		s := faultySite(t, mode)
		s.server.Write("info/push-policy.yaml", faultPolicy+"audit: /dev/full\n")
		s.refused("cannot write the audit log /dev/full: no space left on device", "main")
	})
}

func TestThePolicyIsUnreadableOrEmptied(t *testing.T) {
	eachMode(t, func(t *testing.T, mode string) {
		d, s := startSSHD(t), faultySite(t, mode)
		s.server.Write("info/allowed-users", "refs/heads/.* .*\n") // never a fallback
		d.share(s)
		junio := d.person(s, "junio")
		require.NoError(t, os.Chmod(s.server.Path("info/push-policy.yaml"), 0o600))
		junio.refused("cannot read info/push-policy.yaml: permission denied", "main")
		require.NoError(t, os.Chmod(s.server.Path("info/push-policy.yaml"), 0o644))
		s.server.Write("info/push-policy.yaml", "")
		junio.refused("info/push-policy.yaml: the file is empty", "main")
		s.server.Write("info/push-policy.yaml", faultPolicy)
		junio.allowed("main")
	})
}
