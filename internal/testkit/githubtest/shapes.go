package githubtest

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"time"
)

// These follow GitHub's OpenAPI description, less most fields that no client of ours reads.

type accountJSON struct {
	ID    int64  `json:"id"`
	Login string `json:"login,omitempty"`
	Slug  string `json:"slug,omitempty"`
}

type appJSON struct {
	ID          json.Number `json:"id"`
	Slug        string      `json:"slug"`
	Name        string      `json:"name"`
	Owner       accountJSON `json:"owner"`
	Description *string     `json:"description"`
}

type installationJSON struct {
	ID          int64             `json:"id"`
	Account     *accountJSON      `json:"account"`
	Permissions map[string]string `json:"permissions"`
	SuspendedAt *time.Time        `json:"suspended_at"`
}

type repositoryJSON struct {
	ID       int64  `json:"id"`
	FullName string `json:"full_name"`
	Private  bool   `json:"private"`
}

type repositoriesJSON struct {
	Count        int              `json:"total_count"`
	Repositories []repositoryJSON `json:"repositories"`
}

type tokenJSON struct {
	Token        string            `json:"token"`
	Expires      time.Time         `json:"expires_at"`
	Permissions  map[string]string `json:"permissions"`
	Repositories []repositoryJSON  `json:"repositories"`
}

func (i *Installation) json() installationJSON {
	shown := installationJSON{ID: i.ID, Permissions: i.Permissions}
	if i.Enterprise {
		shown.Account = &accountJSON{ID: i.ID, Slug: i.Account}
	} else if i.Account != "" {
		shown.Account = &accountJSON{ID: i.ID, Login: i.Account}
	}
	if i.Suspended {
		shown.SuspendedAt = new(time.Now())
	}
	return shown
}

// covered returns those of a token's repositories that still exist.
func (s *State) covered(token *Token) []repositoryJSON {
	shown := []repositoryJSON{}
	for _, installation := range s.Installations {
		for _, name := range slices.Sorted(maps.Keys(installation.Repos)) {
			if id := installation.Repos[name]; slices.Contains(token.RepoIDs, id) {
				shown = append(shown, repositoryJSON{id, installation.Account + "/" + name, !s.Public})
			}
		}
	}
	return shown
}

func moved(w http.ResponseWriter, path string) {
	w.Header().Set("Location", path)
	refuse(w, http.StatusMovedPermanently, "Moved Permanently")
}
