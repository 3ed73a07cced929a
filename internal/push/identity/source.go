package identity

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"git-update-hook/policy"
)

// IsUnix reports whether a policy's pushers are Unix accounts, and so have Unix groups.
func IsUnix(p *policy.Policy) bool {
	return !p.IsServer() && (p.Identity.Value == "" || p.Identity.Value == "unix")
}

// Of returns the pusher, from the one source that the policy names.
func Of(ctx context.Context, p *policy.Policy) (*Pusher, error) {
	if IsUnix(p) {
		return Process(ctx)
	}
	if p.IsServer() {
		return nil, errors.New("unknown pusher: a server knows its users by their keys")
	}
	pusher, err := fromFrontEnd(p)
	if err != nil {
		return nil, fmt.Errorf("unknown pusher: %w (%s has identity: %s)", err, p.Identity.Where(), p.Identity.Value)
	}
	return pusher, nil
}

func fromFrontEnd(p *policy.Policy) (*Pusher, error) {
	if p.Identity.Value == Gitea {
		return giteaPusher()
	}
	if variable, ok := strings.CutPrefix(p.Identity.Value, "env:"); ok {
		if os.Getenv(variable) == "" {
			return nil, errors.New("the variable " + variable + " is not set")
		}
		return Named(os.Getenv(variable))
	}
	name, err := keyHolder(p)
	if err != nil {
		return nil, err
	}
	return Named(name)
}

// keyHolder finds the user whose key sshd accepted. A login can take several
// keys; each must then be the same user's.
func keyHolder(p *policy.Policy) (string, error) {
	keys, err := loginKeys()
	if err != nil {
		return "", err
	}
	holder := ""
	for _, login := range keys {
		wire := string(login.Marshal())
		same := func(key policy.SSHKey) bool { return key.Wire == wire }
		i := slices.IndexFunc(p.Users, func(user *policy.User) bool { return slices.ContainsFunc(user.Keys, same) })
		switch {
		case slices.ContainsFunc(p.RevokedKeys, same):
			return "", errors.New("the key " + ssh.FingerprintSHA256(login) + " is revoked")
		case i < 0:
			return "", errors.New("no user has the key " + ssh.FingerprintSHA256(login))
		case holder != "" && holder != p.Users[i].Name:
			return "", errors.New("the login used keys of both " + holder + " and " + p.Users[i].Name)
		}
		holder = p.Users[i].Name
	}
	return holder, nil
}

// loginKeys returns the keys in the file that sshd writes under ExposeAuthInfo.
func loginKeys() ([]ssh.PublicKey, error) {
	path := os.Getenv("SSH_USER_AUTH")
	if path == "" {
		return nil, errors.New("SSH_USER_AUTH is not set; this takes a push over ssh, and ExposeAuthInfo yes in sshd_config")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read SSH_USER_AUTH: %w", err)
	}
	var keys []ssh.PublicKey
	for line := range strings.Lines(string(data)) {
		if text, ok := strings.CutPrefix(line, "publickey "); ok {
			key, _, _, _, err := ssh.ParseAuthorizedKey([]byte(text))
			if err != nil {
				return nil, fmt.Errorf("cannot read the key in SSH_USER_AUTH: %w", err)
			}
			if cert, ok := key.(*ssh.Certificate); ok {
				key = cert.Key
			}
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil, errors.New("the login used no public key")
	}
	return keys, nil
}

// Fingerprint names a key as ssh-keygen -l does. It works for any type of key.
func Fingerprint(key policy.SSHKey) string {
	sum := sha256.Sum256([]byte(key.Wire))
	return "SHA256:" + base64.RawStdEncoding.EncodeToString(sum[:])
}
