package githubapp

import (
	"context"
	"fmt"
	"slices"
	"time"

	"git-update-hook/internal/companion/githubapp/api"
	"git-update-hook/internal/companion/githubapp/cache"
)

// entries returns the cached tokens that are meant, among those that the settings match.
func (s Settings) entries(meant func(cache.Entry) bool) (cache.Cache, []cache.Entry, error) {
	store, err := cache.Open(s.CacheDir)
	if err != nil {
		return store, nil, err
	}
	entries, err := store.All()
	if err != nil {
		return store, nil, err
	}
	return store, slices.DeleteFunc(entries, func(entry cache.Entry) bool {
		return entry.API != s.API || s.AppID != "" && entry.App != s.AppID || !s.allows(entry.Installation) || !meant(entry)
	}), nil
}

// Erase evicts the token that Git says was refused: not its successor, which
// another process may have minted meanwhile. Without a token it evicts those
// for the path, or without a path all. It revokes nothing, since Git also
// erases a good token when a stale header was sent in its place.
func (s Settings) Erase(ctx context.Context, path, token string) error {
	meant := func(entry cache.Entry) bool { return token == "" || entry.Token == token }
	if token == "" && path != "" {
		repo, err := api.ParseRepo(path)
		if err != nil {
			return err
		}
		meant = func(entry cache.Entry) bool { return entry.Repository == s.cacheKey(repo).Repository }
	}
	store, entries, err := s.entries(meant)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if err := store.Remove(ctx, entry); err != nil {
			return err
		}
	}
	return nil
}

// Revoke revokes and evicts the cached tokens that the settings match, and
// counts them. A token that could not be revoked stays, for another try.
func (s Settings) Revoke(ctx context.Context, warn func(string)) (revoked int, err error) {
	store, entries, err := s.entries(func(entry cache.Entry) bool {
		return len(s.Permissions) == 0 || entry.Permissions == s.Permissions.String()
	})
	if err != nil {
		return 0, err
	}
	client, failures := api.NewClient(s.API, "", nil), 0
	for _, entry := range entries {
		live, err := revoke(ctx, client, store, entry)
		if err != nil {
			warn(fmt.Sprintf("the token for %s: %s", entry.Repository, err))
			if failures++; failures == maxFailures {
				return revoked, fmt.Errorf("stopped after %d failures; the remaining tokens are still cached, so run revoke again", failures)
			}
		} else if live {
			revoked++
		}
	}
	if failures > 0 {
		return revoked, fmt.Errorf("%d of the tokens could not be revoked and cleared; run revoke again", failures)
	}
	return revoked, nil
}

// maxFailures keeps an API that is down from costing its time-outs for every token.
const maxFailures = 3

func revoke(ctx context.Context, client *api.Client, store cache.Cache, entry cache.Entry) (live bool, err error) {
	if live = entry.Expires.After(time.Now()); live {
		if err := client.Revoke(ctx, api.Token{Secret: entry.Token}); err != nil {
			return live, err
		}
	}
	return live, store.Remove(ctx, entry)
}
