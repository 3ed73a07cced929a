// Package githubapp hands out a GitHub App's installation tokens: from the
// cache where it can, else newly minted and as narrow as possible.
package githubapp

import (
	"crypto/rsa"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"git-update-hook/internal/companion/githubapp/api"
	"git-update-hook/internal/companion/githubapp/secret"
)

// KeyVariable holds the text of the private key when no file is named.
const KeyVariable = "GITHUB_APP_PRIVATE_KEY"

const maxKeyFile = 64 << 10

// Settings say which App gives tokens for which host. Flags makes them.
type Settings struct {
	AppID          string
	KeyFile        string // if empty, the key is in KeyVariable
	Host, API      string
	InstallationID int64           // 0 for any
	Permissions    api.Permissions // empty for those that Git needs
	MinLifetime    time.Duration
	CacheDir       string
}

// Repo returns the repository that the path of Git's request names.
func (s Settings) Repo(path string) (api.Repo, error) {
	switch {
	case path != "":
		return api.ParseRepo(path)
	case s.InstallationID != 0:
		return api.Repo{}, nil
	}
	return api.Repo{}, fmt.Errorf("the request from Git names no repository; turn on useHttpPath: "+
		"git config --global credential.https://%s.useHttpPath true", s.Host)
}

// KeySource names the file or variable that the key comes from.
func (s Settings) KeySource() string {
	if s.KeyFile == "" {
		return "$" + KeyVariable
	}
	return s.KeyFile
}

// Key reads the App's private key.
func (s Settings) Key() (*rsa.PrivateKey, error) {
	data, err := s.keyText()
	if err != nil {
		return nil, err
	}
	key, err := api.ParseKey(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.KeySource(), err)
	}
	return key, nil
}

func (s Settings) keyText() ([]byte, error) {
	if s.KeyFile != "" {
		return readKeyFile(s.KeyFile)
	}
	if text := os.Getenv(KeyVariable); text != "" {
		return []byte(text), nil
	}
	return nil, errors.New("no private key; give --key FILE or set " + KeyVariable)
}

func readKeyFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, openFailure(path, err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxKeyFile+1))
	if len(data) > maxKeyFile {
		return nil, fmt.Errorf("--key: %s is larger than %d KiB, too large for a key", path, maxKeyFile>>10)
	}
	return data, flagError("key", err)
}

// openFailure does not repeat a path that is itself a secret.
func openFailure(path string, err error) error {
	if _, notKey := api.ParseKey([]byte(path)); notKey == nil || secret.Hide(path) != path {
		return errors.New("--key takes the name of a file; the text of a key goes in " + KeyVariable)
	}
	if errors.Is(err, fs.ErrNotExist) && secret.IsClientSecret(path) {
		return errors.New("--key takes the name of the private key's file, and this looks like the App's client secret")
	}
	return flagError("key", err)
}
