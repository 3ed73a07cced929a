package identity

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"git-update-hook/policy"
)

const (
	// Gitea is the value of identity for pushes through Gitea.
	Gitea = "gitea"
	// GiteaByName is the value that takes the name from Gitea, and knows nothing else of it.
	GiteaByName = "env:" + giteaName
	// DeployKey starts the name of a deploy key, and the key's id ends it. Gitea allows no @ in a user's name.
	DeployKey = "deploy-key@"

	giteaName = "GITEA_PUSHER_NAME"
)

// IsPullRef reports whether Gitea keeps a pull request in a ref. It copies
// commits there that no protection has checked.
func IsPullRef(p *policy.Policy, ref string) bool {
	return p.Identity.Value == Gitea && strings.HasPrefix(ref, "refs/pull/")
}

// IsDeployKey reports whether a deploy key can have a name.
func IsDeployKey(name string) bool {
	id, ok := strings.CutPrefix(name, DeployKey)
	return ok && id != "" && id[0] != '0' && strings.Trim(id, "0123456789") == ""
}

// giteaPusher reads the variables that Gitea sets for its hooks.
func giteaPusher() (*Pusher, error) {
	name, key := os.Getenv(giteaName), os.Getenv("GITEA_DEPLOY_KEY_ID")
	switch {
	case name == "":
		return nil, errors.New("the variable " + giteaName + " is not set, so this push did not come through Gitea")
	case IsDeployKey(DeployKey + key): // name is that of the repository's owner
		return Named(DeployKey + key)
	case key != "" && key != "0":
		return nil, fmt.Errorf("GITEA_DEPLOY_KEY_ID is %.80q, which is not the id of a key", key)
	case os.Getenv("GITEA_IS_DEPLOY_KEY") == "true":
		return nil, errors.New("this Gitea is too old to say which deploy key pushes")
	case strings.HasPrefix(name, DeployKey):
		return nil, fmt.Errorf("the user %.80q has a name that is kept for deploy keys", name)
	}
	pusher, err := Named(name)
	if err != nil {
		return nil, err
	}
	pusher.Internal = os.Getenv("GITEA_INTERNAL_PUSH") == "true"
	return pusher, nil
}
