package doctor

import (
	"context"
	"crypto/rsa"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"git-update-hook/internal/companion/githubapp"
	"git-update-hook/internal/companion/githubapp/api"
	"git-update-hook/internal/companion/githubapp/cache"
	"git-update-hook/internal/text/escape"
)

// maxSkew is the margin that a JWT leaves at either end.
const maxSkew = time.Minute

// checkApp takes every step toward a token except minting it.
func (c *checkup) checkApp(ctx context.Context, flags *githubapp.Flags, path string) error {
	if c.helper == nil {
		// What a helper line would be told, once setup has written one.
		path = c.url.Path
	} else if err := flags.Inherit(c.helper); err != nil {
		return err
	}
	if c.helper == nil && !flags.Given("app-id") {
		c.say("skipped", "the key, the clock and the installation, since there is no helper line or --app-id")
		return nil
	}
	settings, err := flags.AppSettings()
	if err != nil {
		c.problem(err.Error())
		return nil
	}
	if serves, _ := flags.Serves(c.url.Scheme, c.url.Host); !serves { // the host has been checked
		c.problem("the App gives tokens only for https://" + settings.Host + "; see --host")
		return nil
	}
	if _, err := cache.Open(settings.CacheDir); err != nil {
		c.problem(err.Error())
	}
	if err := c.checkAccess(ctx, settings, path); err != nil {
		c.problem(err.Error())
	}
	return nil
}

func (c *checkup) checkKey(settings githubapp.Settings) (*rsa.PrivateKey, error) {
	key, err := settings.Key()
	if err != nil {
		return nil, err
	}
	fingerprint, err := api.Fingerprint(key)
	if err != nil {
		return nil, err
	}
	c.say("ok", fmt.Sprintf("%s holds an RSA key with the fingerprint %s", settings.KeySource(), fingerprint))
	if info, err := os.Stat(settings.KeyFile); err == nil && info.Mode().Perm()&0o004 != 0 {
		c.problem("the key's mode lets every user read it; run chmod 600 " + escape.Shell(settings.KeyFile))
	}
	return key, nil
}

// checkAccess checks the key, the clock and the installation, and returns the problem that stopped it.
func (c *checkup) checkAccess(ctx context.Context, settings githubapp.Settings, path string) error {
	key, err := c.checkKey(settings)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, githubapp.Timeout)
	defer cancel()
	client := api.NewClient(settings.API, settings.AppID, key)
	slug, err := client.Slug(ctx)
	c.checkClock(client)
	if err != nil {
		return err
	}
	c.say("ok", fmt.Sprintf("%s accepts the key as that of App %s (%s)", settings.API, settings.AppID, slug))
	if strings.Trim(c.url.Path, "/") == "" && settings.InstallationID == 0 {
		return errors.New("the URL names no repository; add /OWNER/REPO.git to check the installation")
	}
	repo, err := settings.Repo(strings.Trim(path, "/"))
	if err != nil {
		return err
	}
	c.checkInstallation(ctx, settings, client, repo)
	c.checkCachedToken(ctx, settings, client, repo)
	return nil
}

func (c *checkup) checkCachedToken(ctx context.Context, settings githubapp.Settings, client *api.Client, repo api.Repo) {
	store, err := cache.Open(settings.CacheDir)
	if err != nil { // checkApp has said so
		return
	}
	token, ok := settings.Cached(store, repo)
	if !ok {
		return
	}
	switch err := client.Check(ctx, repo, token); {
	case errors.Is(err, api.ErrNotCovered):
		c.problem(fmt.Sprintf("in the cache, %s; run %s revoke --host %s", err, githubapp.Program, escape.Shell(settings.Host)))
	case err != nil:
		c.problem("could not check the cached token: " + err.Error())
	default:
		c.say("ok", "the API accepts the cached token")
	}
}

func (c *checkup) checkClock(client *api.Client) {
	skew, known := client.Skew()
	switch {
	case !known:
		c.say("skipped", "the clock, since the API did not tell the time")
	case skew >= maxSkew:
		c.problem(fmt.Sprintf("this machine's clock is %s behind the API's; set it", skew))
	case skew <= -maxSkew:
		c.problem(fmt.Sprintf("this machine's clock is %s ahead of the API's; set it", -skew))
	default:
		c.say("ok", "the clock is within a minute of the API's")
	}
}

func (c *checkup) checkInstallation(ctx context.Context, settings githubapp.Settings, client *api.Client, repo api.Repo) {
	target, permissions, err := settings.Plan(ctx, client, repo)
	switch missing := permissions.Beyond(target.Permissions); {
	case errors.Is(err, api.ErrNotInstalled):
		c.problem(whyNotInstalled(ctx, client, repo))
	case err != nil:
		c.problem(err.Error())
	case len(missing) > 0:
		c.problem(fmt.Sprintf("--permission asks for %s, but installation %d has %s", missing, target.ID, target.Permissions))
	case repo.IsAll():
		c.say("ok", fmt.Sprintf("installation %d gives %s on all of its repositories, since Git sends no path", target.ID, permissions))
	default:
		c.say("ok", fmt.Sprintf("installation %d gives %s on %s", target.ID, permissions, repo))
	}
}

func whyNotInstalled(ctx context.Context, client *api.Client, repo api.Repo) string {
	text := "the App is not installed on " + repo.String()
	accounts, err := client.Accounts(ctx)
	switch {
	case err != nil:
		return text + ", and listing its installations failed: " + err.Error()
	case slices.ContainsFunc(accounts, func(login string) bool { return strings.EqualFold(login, repo.Owner) }):
		return text + "; check the name, and add the repository to the installation on " + repo.Owner
	case len(accounts) == 0:
		return text + " or anywhere else; install it on " + repo.Owner
	}
	return text + "; install it on " + repo.Owner + ", as it is only on " + escape.Clip(strings.Join(accounts, ", "), 200)
}
