// Keyring compares the hook's verdict on every key of some OpenPGP keyrings with GnuPG's.
//
//	go run ./bench/keyring [-at DATE] [KEYRING...]
//
// Without arguments it reads the keyrings of the Debian package debian-keyring.
// It prints each difference, and exits with 1 if there is one.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"git-update-hook/internal/push/signature"
)

var debianKeyrings = []string{
	"/usr/share/keyrings/debian-keyring.gpg",
	"/usr/share/keyrings/debian-maintainers.gpg",
	"/usr/share/keyrings/debian-nonupload.gpg",
	"/usr/share/keyrings/debian-role-keys.gpg",
}

const (
	signs      = "signs"
	notSigning = "not for signing"
	revoked    = "revoked"
	expired    = "expired"
	unusable   = "unusable"
)

type counts struct{ keys, unusable, signing, different int }

func main() {
	log.SetFlags(0)
	at := flag.String("at", time.Now().UTC().Format(time.DateOnly), "judge the keys as of the start of this `date`")
	flag.Parse()
	now, err := time.Parse(time.DateOnly, *at)
	if err != nil {
		log.Fatal(err)
	}
	paths := flag.Args()
	if len(paths) == 0 {
		paths = debianKeyrings
	}
	var total counts
	for _, path := range paths {
		if err := total.compare(path, now); err != nil {
			log.Fatalf("%s: %v", path, err)
		}
	}
	fmt.Printf("%d keys, %d unusable for the hook alone\n", total.keys, total.unusable)
	fmt.Printf("%d signing keys and subkeys, %d judged differently\n", total.signing, total.different)
	if total.unusable+total.different > 0 {
		os.Exit(1)
	}
}

func (c *counts) compare(path string, now time.Time) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	keys, err := signature.JudgePGPKeys(data, now)
	if err != nil {
		return err
	}
	ours := map[string]signature.PGPKey{}
	for _, key := range keys {
		ours[key.Primary+key.Fingerprint] = key
	}
	listed, err := listWithGnuPG(path, now)
	if err != nil {
		return err
	}
	for _, theirs := range listed {
		key, found := ours[theirs.primary+theirs.fingerprint]
		if !found {
			key.Unusable = errors.New("not found")
		}
		c.add(theirs, key)
		delete(ours, theirs.primary+theirs.fingerprint)
	}
	for _, key := range ours {
		if verdictOf(key) == signs {
			c.add(listedKey{fingerprint: key.Fingerprint, verdict: unusable}, key)
		}
	}
	return nil
}

func (c *counts) add(theirs listedKey, key signature.PGPKey) {
	ours := verdictOf(key)
	differs := false
	if theirs.fingerprint == theirs.primary {
		c.keys++
		if ours == unusable && theirs.verdict != unusable {
			c.unusable++
			differs = true
		}
	}
	if theirs.maySign || ours == signs {
		c.signing++
		if ours != theirs.verdict {
			c.different++
			differs = true
		}
	}
	if differs {
		fmt.Printf("%s: gpg: %s, hook: %s (%v)\n", theirs.fingerprint, theirs.verdict, ours, key.Unusable)
	}
}

func verdictOf(key signature.PGPKey) string {
	switch {
	case key.Revoked:
		return revoked
	case key.Expired:
		return expired
	case key.Unusable != nil:
		return unusable
	case !key.MaySign:
		return notSigning
	}
	return signs
}

// A listedKey is a pub or sub record of gpg --with-colons.
type listedKey struct {
	primary, fingerprint, verdict string
	maySign                       bool
}

// listWithGnuPG takes a binary keyring.
func listWithGnuPG(path string, now time.Time) ([]listedKey, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	home, err := os.MkdirTemp("", "keyring")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(home)
	gpg := exec.Command("gpg", "--homedir", home, "--quiet", "--no-autostart", "--lock-never", "--trust-model=always",
		fmt.Sprintf("--faked-system-time=%d!", now.Unix()), "--no-default-keyring", "--keyring", path, "--with-colons", "--list-keys")
	out, err := gpg.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return nil, fmt.Errorf("gpg: %w: %s", err, exit.Stderr)
	}
	if err != nil {
		return nil, err
	}
	return parseListing(string(out)), nil
}

func parseListing(listing string) []listedKey {
	var keys []listedKey
	var record []string
	primary := ""
	for line := range strings.Lines(listing) {
		switch fields := strings.Split(line, ":"); fields[0] {
		case "pub", "sub":
			record = fields
		case "fpr":
			if record[0] == "pub" {
				primary = fields[9]
			}
			maySign := strings.Contains(record[11], "s")
			keys = append(keys, listedKey{primary, fields[9], listedVerdict(record[1], maySign), maySign})
		}
	}
	return keys
}

func listedVerdict(validity string, maySign bool) string {
	switch {
	case validity == "r":
		return revoked
	case validity == "e":
		return expired
	case validity == "i":
		return unusable
	case !maySign:
		return notSigning
	}
	return signs
}
