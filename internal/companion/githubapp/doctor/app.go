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

// checkApp goes through the steps of minting, short of the last.
func (e *exam) checkApp(ctx context.Context, flags *githubapp.Flags, path string) error {
	if e.helper == nil {
		// What a helper line would be told, once setup has written one.
		path = e.url.Path
	} else if err := flags.Inherit(e.helper); err != nil {
		return err
	}
	if e.helper == nil && !flags.Given("app-id") {
		e.say("skipped", "the key, the clock and the installation, for want of a helper line or --app-id")
		return nil
	}
	settings, err := flags.AppSettings()
	if err != nil {
		e.problem(err.Error())
		return nil
	}
	if serves, _ := flags.Serves(e.url.Scheme, e.url.Host); !serves { // the host has been checked
		e.problem("the App answers only for https://" + settings.Host + "; see --host")
		return nil
	}
	if _, err := cache.Open(settings.CacheDir); err != nil {
		e.problem(err.Error())
	}
	if key := e.checkKey(settings); key != nil {
		e.checkAPI(ctx, settings, key, path)
	}
	return nil
}

func (e *exam) checkKey(settings githubapp.Settings) *rsa.PrivateKey {
	var fingerprint string
	key, err := settings.Key()
	if err == nil {
		fingerprint, err = api.Fingerprint(key)
	}
	if err != nil {
		e.problem(err.Error())
		return nil
	}
	e.say("ok", fmt.Sprintf("%s holds an RSA key with the fingerprint %s", settings.KeySource(), fingerprint))
	if info, err := os.Stat(settings.KeyFile); err == nil && info.Mode().Perm()&0o004 != 0 {
		e.problem("the key's mode lets every user read it; run chmod 600 " + escape.Shell(settings.KeyFile))
	}
	return key
}

func (e *exam) checkAPI(ctx context.Context, settings githubapp.Settings, key *rsa.PrivateKey, path string) {
	ctx, cancel := context.WithTimeout(ctx, githubapp.Timeout)
	defer cancel()
	client := api.NewClient(settings.API, api.App{ID: settings.AppID, Key: key})
	slug, err := client.Slug(ctx)
	e.checkClock(client)
	if err != nil {
		e.problem(err.Error())
		return
	}
	e.say("ok", fmt.Sprintf("%s accepts the key as that of App %s (%s)", settings.API, settings.AppID, slug))
	if strings.Trim(e.url.Path, "/") == "" && settings.InstallationID == 0 {
		e.problem("the URL names no repository; add /OWNER/REPO.git to check the installation")
		return
	}
	repo, err := settings.Repo(strings.Trim(path, "/"))
	if err != nil {
		e.problem(err.Error())
		return
	}
	e.checkInstallation(ctx, settings, client, repo)
}

func (e *exam) checkClock(client *api.Client) {
	skew, known := client.Skew()
	switch {
	case !known:
		e.say("skipped", "the clock, since the API did not tell the time")
	case skew >= maxSkew:
		e.problem(fmt.Sprintf("this machine's clock is %s behind the API's; set it", skew))
	case skew <= -maxSkew:
		e.problem(fmt.Sprintf("this machine's clock is %s ahead of the API's; set it", -skew))
	default:
		e.say("ok", "the clock is within a minute of the API's")
	}
}

func (e *exam) checkInstallation(ctx context.Context, settings githubapp.Settings, client *api.Client, repo api.Repo) {
	target, permissions, err := settings.Plan(ctx, client, repo)
	switch missing := permissions.Beyond(target.Permissions); {
	case errors.Is(err, api.ErrNotInstalled):
		e.problem(whyNotInstalled(ctx, client, repo))
	case err != nil:
		e.problem(err.Error())
	case len(missing) > 0:
		e.problem(fmt.Sprintf("--permission asks for %s, but installation %d has %s", missing, target.ID, target.Permissions))
	case repo.IsAll():
		e.say("ok", fmt.Sprintf("installation %d gives %s on all of its repositories, since Git sends no path", target.ID, permissions))
	default:
		e.say("ok", fmt.Sprintf("installation %d gives %s on %s", target.ID, permissions, repo))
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
