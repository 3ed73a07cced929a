package githubapp

import (
	"context"
	"errors"
	"time"

	"git-update-hook/internal/companion/githubapp/api"
	"git-update-hook/internal/companion/githubapp/cache"
)

// checkInterval spaces the checks of a token on which nobody reports, such as a script's.
const checkInterval = time.Minute

// Confirm notes Git's report that a token worked. Any other credential is ignored.
func (s Settings) Confirm(path, token string) error {
	repo, err := s.Repo(path)
	if err != nil {
		return nil //nolint:nilerr // no token is cached for such a path
	}
	store, err := cache.Open(s.CacheDir)
	if err != nil {
		return err
	}
	if entry, ok := store.Get(s.cacheKey(repo)); !ok || entry.Token != token {
		return nil
	}
	return store.SetUse(s.cacheKey(repo), cache.Use{Worked: true})
}

// stillCovers reports whether a cached token may be handed out. Git reports a
// success and a 401, but not the 403 or 404 for a token that has lost its
// repository. So the API is asked when the report of a success stays away.
func (s Settings) stillCovers(ctx context.Context, store cache.Cache, repo api.Repo, token api.Token, warn func(string)) bool {
	use, wait := store.Use(s.cacheKey(repo)), checkInterval
	switch {
	case use.Worked:
		wait = 0
	case use.Check.IsZero():
	case time.Now().Before(use.Check):
		return true
	default:
		if err := api.NewClient(s.API, "", nil).Check(ctx, repo, token); errors.Is(err, api.ErrNotCovered) {
			return false
		} else if err != nil { // Git may work while the API does not
			warn("could not check the cached token: " + err.Error())
		}
	}
	s.checkAfter(store, repo, wait, warn)
	return true
}

func (s Settings) checkAfter(store cache.Cache, repo api.Repo, wait time.Duration, warn func(string)) {
	if err := store.SetUse(s.cacheKey(repo), cache.Use{Check: time.Now().Add(wait)}); err != nil {
		warn("the token's use was not noted in the cache: " + err.Error())
	}
}
