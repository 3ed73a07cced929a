package test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

const signedRules = `
access: [{refs: refs/**, who: anyone, allow: all}]
protect:
  - {branches: main, tags: v*, signed: true}
  - {branches: own, signed: by-pusher}
`

// eachLayout pairs each object format with one hook mode.
func eachLayout(t *testing.T, test func(s *site)) {
	t.Parallel()
	for i, format := range gittest.Formats {
		t.Run(format, func(t *testing.T) {
			slowUnless(t, i == 0)
			t.Parallel()
			s := newSite(t, modes[i], nil, "--object-format="+format).with("PUSHER=ann")
			test(s)
		})
	}
}

// attempt makes a commit on top of the server's main, signed by the key unless that is "".
func (s *site) attempt(key string) string {
	args := []string{"commit", "-q", "--allow-empty", "-m", "attempt", "--no-gpg-sign"}
	if key != "" {
		args[len(args)-1] = "-S" + key
	}
	s.work.Git("reset", "-q", "--hard", "origin/main")
	s.work.Git(args...)
	return s.work.Git("rev-parse", "HEAD")
}

func (s *site) rewritten(kind, id string, change func(raw string) string) string {
	return s.work.Feed(change(s.work.Git("cat-file", kind, id)+"\n"), "git", "hash-object", "-w", "--stdin", "-t", kind)
}

// assertSignatures tries what SSH and OpenPGP have in common.
func assertSignatures(s *site, ann, bob, stranger, revoked string) {
	s.work.Commit("root", "-S"+ann)
	s.allowed("main")
	s.refused("(attempt) is not signed", s.attempt("")+":main")
	s.refused("(attempt) is signed by the unknown key", s.attempt(stranger)+":main")
	if revoked != "" {
		s.refused("(attempt) is signed by the revoked key", s.attempt(revoked)+":main")
	}
	alter := func(raw string) string { return strings.Replace(raw, "\nattempt\n", "\nforged\n", 1) }
	s.refused("(forged) does not match its signature", s.rewritten("commit", s.attempt(ann), alter)+":main")

	byBob := s.attempt(bob)
	s.refused("is signed by bob, not by the pusher, ann", byBob+":refs/heads/own")
	s.with("PUSHER=bob").allowed(byBob + ":refs/heads/own")
	s.allowed(byBob + ":main")

	s.refused("the tag is not signed, as it is lightweight", "main:refs/tags/v0")
	s.work.Git("tag", "-a", "-m", "attempt", "v1")
	s.refused("the tag is not signed", "v1")
	s.work.Git("tag", "-u", stranger, "-m", "attempt", "v2")
	s.refused("the tag is signed by the unknown key", "v2")
	s.work.Git("tag", "-u", ann, "-m", "attempt", "v3")
	s.refused("the tag does not match its signature", s.rewritten("tag", "v3", alter)+":refs/tags/v3")
	s.allowed("v3")
}

func TestSSHSignatures(t *testing.T) {
	gittest.NeedProgram(t, "ssh-keygen", "openssh-client")
	eachLayout(t, func(s *site) {
		keys := &gittest.Repo{T: s.t, Dir: gittest.TempDir(s.t)}
		public := func(name string, kind ...string) string {
			keys.Run("ssh-keygen", append([]string{"-q", "-N", "", "-f", name, "-t"}, kind...)...)
			return strings.TrimSpace(keys.Read(name + ".pub"))
		}
		public("stranger", "ed25519")
		s.server.Write("info/push-policy.yaml", fmt.Sprintf(
			"version: 1\nidentity: env:PUSHER\nusers: {ann: {keys: [%q, %q, %q]}, bob: {keys: %q}}\nrevoked-keys: %[1]q",
			public("lost", "ed25519"), public("ann", "ed25519"), public("rsa", "rsa", "-b2048"), public("bob", "ecdsa"))+signedRules)
		s.work.Git("config", "gpg.format", "ssh")
		assertSignatures(s, keys.Path("ann"), keys.Path("bob"), keys.Path("stranger"), keys.Path("lost"))
		s.allowed(s.attempt(keys.Path("rsa")) + ":main")

		// Git calls "ssh-keygen -Y sign -n git ...".
		s.work.Git("config", "gpg.ssh.program", keys.Write("for-files", "#!/bin/sh\nshift 4; exec ssh-keygen -Y sign -n file \"$@\"\n"))
		s.refused("has an SSH signature made for the namespace `file`, not `git`", s.attempt(keys.Path("ann"))+":main")
	})
}

func TestOpenPGPSignatures(t *testing.T) {
	gittest.Slow(t)
	gittest.NeedProgram(t, "gpg", "gnupg")
	eachLayout(t, func(s *site) {
		home := &gittest.Repo{T: s.t, Dir: gittest.TempDir(s.t)}
		home, s = home.With("GNUPGHOME="+home.Dir), s.with("GNUPGHOME="+home.Dir)
		s.t.Cleanup(func() { home.Run("gpgconf", "--kill", "all") })
		gpg := func(args ...string) string {
			return home.Run("gpg", append([]string{"-q", "--batch", "--passphrase", ""}, args...)...)
		}
		const past = "--faked-system-time=20200101T000000!"
		gpg("--quick-gen-key", "ann@example.com", "ed25519", "sign", "never")
		gpg("--quick-gen-key", "stranger@example.com", "ed25519", "sign", "never")
		gpg("--quick-gen-key", "lost@example.com", "ed25519", "sign", "never")
		gpg(past, "--quick-gen-key", "old@example.com", "ed25519", "sign", "1d")
		gpg("--quick-gen-key", "bob@example.com", "ed25519", "cert", "never")
		fingerprint := func(email string) string {
			_, rest, _ := strings.Cut(gpg("--with-colons", "-k", email), "fpr:::::::::")
			return rest[:40]
		}
		gpg("--quick-add-key", fingerprint("bob@example.com"), "rsa2048", "sign", "never")
		export := func() {
			s.server.Write("info/ann.asc", gpg("--armor", "--export", "ann@example.com", "old@example.com", "lost@example.com"))
			gpg("--yes", "-o", s.server.Path("info/bob.gpg"), "--export", "bob@example.com")
		}
		export()
		s.server.Write("info/push-policy.yaml", "version: 1\nidentity: env:PUSHER\nusers: {ann: {pgp: ann.asc}, bob: {pgp: bob.gpg}}"+signedRules)
		assertSignatures(s, "ann@example.com", "bob@example.com", "stranger@example.com", "")

		byLost := s.attempt("lost@example.com")
		revocation := home.Read("openpgp-revocs.d/" + fingerprint("lost@example.com") + ".rev")
		require.Contains(s.t, revocation, ":-----BEGIN")
		gpg("--import", home.Write("revocation", strings.Replace(revocation, ":-----BEGIN", "-----BEGIN", 1)))
		export()
		s.refused("is signed by the revoked key "+fingerprint("lost@example.com")[24:], byLost+":main")

		s.work.Git("config", "gpg.program", home.Write("back-then", "#!/bin/sh\nexec gpg "+past+" \"$@\"\n"))
		s.refused("is signed by the expired key", s.attempt("old@example.com")+":main")

		gpg("--quick-set-expire", fingerprint("old@example.com"), "never")
		s.server.Write("info/ann.asc", s.server.Read("info/ann.asc")+"\n"+gpg("--armor", "--export", "old@example.com"))
		s.allowed("HEAD:main")

		s.server.Write("info/ann.asc", "not a key\n")
		s.refused("cannot use info/ann.asc: it holds no OpenPGP key", s.attempt("old@example.com")+":main")
		s.work.Git("config", "--unset", "gpg.program")
		s.allowed(s.attempt("bob@example.com") + ":main")
	})
}
