// Package doctor finds out which credential Git would use for a URL, and
// whether the App could provide one.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"

	"git-update-hook/internal/companion/githubapp"
	"git-update-hook/internal/companion/githubapp/gitconfig"
	"git-update-hook/internal/companion/githubapp/secret"
	"git-update-hook/internal/text/escape"
)

// A checkup is one run of the doctor.
type checkup struct {
	out    io.Writer
	config gitconfig.Config
	url    *url.URL

	winner   string           // the source that Git would use, once found
	appWins  bool             // whether that is this program
	helper   *githubapp.Flags // of the helper line that serves the URL
	answered string           // the password that another helper gave
	problems int
}

// Examine prints its findings for a URL or remote, and counts the problems.
// The flags override those of the helper line in the checks of the App.
func Examine(ctx context.Context, out io.Writer, remote string, flags *githubapp.Flags) (problems int, err error) {
	c := &checkup{out: secret.Filter{To: out}}
	if c.config, err = gitconfig.Load(ctx); err != nil {
		return 0, err
	}
	resolved, err := gitconfig.Resolve(ctx, remote)
	if err != nil {
		return 0, err
	}
	if c.url, err = parseURL(remote, resolved); err != nil {
		return 0, err
	}
	c.say("url", c.url.Scheme+"://"+c.url.Host+c.url.EscapedPath())
	chain, err := c.listSources(ctx, remote, resolved)
	if err != nil {
		return 0, err
	}
	c.checkWinner(chain)
	c.checkPushURL(remote)
	c.checkGhHosts()
	err = c.checkApp(ctx, flags, chain.Path)
	return c.problems, err
}

// parseURL quotes neither argument in an error, as they may hold a password.
func parseURL(remote, resolved string) (*url.URL, error) {
	parsed, err := url.Parse(resolved)
	switch {
	case err == nil && parsed.Host != "" && (parsed.Scheme == "https" || parsed.Scheme == "http"):
		return parsed, nil
	case resolved != remote:
		return nil, errors.New("the Git config turns this into a URL that is not HTTPS, so Git asks no helper; see remote.*.url and url.*.insteadOf")
	}
	return nil, errors.New("that is neither a URL such as https://github.com/OWNER/REPO.git nor a remote of this repository")
}

// plainURL returns the URL without its password. Its user still selects settings.
func (c *checkup) plainURL() string {
	plain := *c.url
	if plain.User != nil {
		plain.User = url.User(plain.User.Username())
	}
	return plain.String()
}

func (c *checkup) say(label, text string) {
	fmt.Fprintf(c.out, "%-8s %s\n", label+":", escape.Text(text))
}

func (c *checkup) problem(text string) {
	c.problems++
	c.say("problem", text)
}

func (c *checkup) checkWinner(chain gitconfig.Chain) {
	switch {
	case c.url.Scheme != "https":
		c.problem("the App's tokens are never sent over plain HTTP; use an https URL")
	case c.helper == nil:
		c.problem(fmt.Sprintf("no helper line runs %s for %s; run its setup command", githubapp.Program, c.url.Host))
	case !c.appWins:
		c.problem("Git would not use the App, since " + c.winner + " comes first")
	}
	if c.helper != nil {
		for _, leak := range chain.Leaks() {
			c.problem(leak)
		}
	}
}

// remoteSettings returns the entries remote.REMOTE.NAME.
func (c *checkup) remoteSettings(remote, name string) []gitconfig.Entry {
	return slices.DeleteFunc(c.config.Named("remote", name), func(entry gitconfig.Entry) bool { return entry.Subsection != remote })
}

// checkPushURL points out that pushes go elsewhere, with credentials of their own.
// Git fetches from a remote's first url, and pushes to each pushurl, or else to each url.
func (c *checkup) checkPushURL(remote string) {
	given, targets := remote, c.remoteSettings(remote, "url")
	if len(targets) > 0 {
		given = targets[0].Value
	}
	rewrites := c.config.Named("url", "pushinsteadof")
	if pushURLs := c.remoteSettings(remote, "pushurl"); len(pushURLs) > 0 {
		targets, rewrites = pushURLs, nil
	}
	for _, entry := range targets {
		if entry.Value != given {
			c.problem(fmt.Sprintf("pushes go to another %s of the remote, in %s; run doctor on that URL", entry.Name, entry.Origin))
			return
		}
	}
	for _, entry := range rewrites {
		if strings.HasPrefix(given, entry.Value) {
			c.problem("pushes go to another URL, by url.*.pushInsteadOf in " + entry.Origin)
			return
		}
	}
}
