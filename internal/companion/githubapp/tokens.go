package githubapp

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"git-update-hook/internal/companion/githubapp/api"
	"git-update-hook/internal/companion/githubapp/cache"
)

// Timeout bounds all requests for one token, with their retries.
const Timeout = 30 * time.Second

// Token returns a token for the repository, from the cache if it can. It calls
// warn for trouble that does not prevent a token.
func (s Settings) Token(ctx context.Context, repo api.Repo, warn func(string)) (api.Token, error) {
	store, err := cache.Create(s.CacheDir)
	if err != nil {
		return api.Token{}, err
	}
	first, found := s.Cached(store, repo)
	if found && s.stillCovers(ctx, store, repo, first, warn) {
		return first, nil
	}
	// Mint under the lock, so that those who wait for it find the token.
	unlock, err := store.Lock(ctx, s.cacheKey(repo))
	defer unlock()
	if err != nil {
		warn("going on without the cache's lock: " + err.Error())
	}
	if token, ok := s.Cached(store, repo); ok && (!found || token.Secret != first.Secret) {
		return token, nil
	}
	return s.renew(ctx, store, repo, warn)
}

func (s Settings) cacheKey(repo api.Repo) cache.Key {
	key := cache.Key{API: s.API, App: s.AppID, Repository: strings.ToLower(repo.String()), Permissions: s.Permissions.String()}
	if repo.IsAll() {
		key.Repository = strconv.FormatInt(s.InstallationID, 10)
	}
	return key
}

func (s Settings) allows(installation int64) bool {
	return s.InstallationID == 0 || s.InstallationID == installation
}

// Cached returns the cached token for a repository, if the settings accept it.
func (s Settings) Cached(store cache.Cache, repo api.Repo) (api.Token, bool) {
	entry, ok := store.Get(s.cacheKey(repo))
	return api.Token{Secret: entry.Token, Expires: entry.Expires}, ok && entry.Lasts(s.MinLifetime) && s.allows(entry.Installation)
}

// renew mints a token and caches it.
func (s Settings) renew(ctx context.Context, store cache.Cache, repo api.Repo, warn func(string)) (api.Token, error) {
	key, err := s.Key()
	if err != nil {
		return api.Token{}, err
	}
	client := api.NewClient(s.API, s.AppID, key)
	target, token, err := s.findAndMint(ctx, client, repo)
	if err != nil {
		return api.Token{}, err
	}
	if err := client.Await(ctx, target, token); err != nil {
		warn("the API has not accepted the new token yet: " + err.Error())
	}
	entry := cache.Entry{
		Key: s.cacheKey(repo), Installation: target.ID, Token: token.Secret,
		Minted: time.Now().UTC().Truncate(time.Second), Expires: token.Expires.UTC(),
	}
	if !entry.Lasts(s.MinLifetime) {
		warn(fmt.Sprintf("the new token has only %s left, less than --min-lifetime", time.Until(entry.Expires).Round(time.Second)))
	}
	s.checkAfter(store, repo, checkInterval, warn)
	if err := store.Put(entry); err != nil {
		warn("the token was not cached: " + err.Error())
	}
	return token, nil
}

// findAndMint looks the installation up a second time if it is gone by the
// time of minting, as when the App has just been installed anew.
func (s Settings) findAndMint(ctx context.Context, client *api.Client, repo api.Repo) (api.Target, api.Token, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	for again := true; ; again = false {
		target, permissions, err := s.Plan(ctx, client, repo)
		if err != nil {
			return target, api.Token{}, err
		}
		token, err := client.Mint(ctx, target, permissions)
		if !again || !api.HasStatus(err, http.StatusNotFound) {
			return target, token, err
		}
	}
}

// Plan returns what a token for the repository would be minted for.
func (s Settings) Plan(ctx context.Context, client *api.Client, repo api.Repo) (api.Target, api.Permissions, error) {
	target, err := s.find(ctx, client, repo)
	if err != nil || len(s.Permissions) > 0 {
		return target, s.Permissions, err
	}
	permissions, err := target.Permissions.ForGit()
	return target, permissions, err
}

// find asks even when the installation is given. Minting takes a bare name, so
// a request for other/app would otherwise get a token for acme/app.
func (s Settings) find(ctx context.Context, client *api.Client, repo api.Repo) (api.Target, error) {
	if repo.IsAll() {
		return client.FindAll(ctx, s.InstallationID)
	}
	target, err := client.Find(ctx, repo)
	if err != nil {
		return target, err
	}
	if !s.allows(target.ID) {
		return target, fmt.Errorf("%s belongs to installation %d, but --installation-id is %d", repo, target.ID, s.InstallationID)
	}
	return target, nil
}
