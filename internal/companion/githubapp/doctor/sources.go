package doctor

import (
	"context"
	"encoding/base64"
	"os"
	"slices"
	"strings"

	"git-update-hook/internal/companion/githubapp/gitconfig"
	"git-update-hook/internal/companion/githubapp/secret"
)

// listSources prints every source of a credential, in the order in which they win.
func (c *checkup) listSources(ctx context.Context, remote, resolved string) (gitconfig.Chain, error) {
	if err := c.listHeaders(ctx); err != nil {
		return gitconfig.Chain{}, err
	}
	c.listURL(remote, resolved)
	c.listNetrc()
	chain, err := c.config.Chain(ctx, c.plainURL())
	if err != nil {
		return chain, err
	}
	if err := c.listHelpers(ctx, chain); err != nil {
		return chain, err
	}
	c.listVariables()
	c.listPrompt()
	return chain, nil
}

// offer prints a source that has a credential. The first to do so wins.
func (c *checkup) offer(source, what string) (won bool) {
	if c.winner != "" {
		c.say("unused", source+": "+what)
		return false
	}
	c.winner = source
	c.say("used", source+": "+what)
	return true
}

// kindOf names a credential. GitHub also takes a token in place of the user name.
func kindOf(username, password string) string {
	kind, known := secret.Kind(password)
	if other, isToken := secret.Kind(username); !known && isToken {
		return other
	}
	return kind
}

// isCredential reports whether a login is more than a name, so that Git needs no helper.
func isCredential(username string, hasPassword bool) bool {
	_, isToken := secret.Kind(username)
	return hasPassword || isToken
}

func cleared(entry gitconfig.Entry) string { return "cleared by an empty value in " + entry.ClearedIn }

func (c *checkup) listHeaders(ctx context.Context) error {
	headers, err := c.config.Headers(ctx, c.plainURL())
	if err != nil {
		return err
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header.Value, ":")
		// To curl, a header without a value means "send none".
		if !strings.EqualFold(name, "Authorization") || strings.TrimSpace(value) == "" {
			continue
		}
		if source := "http.extraHeader in " + header.Origin; header.ClearedIn != "" {
			c.say("unused", source+": "+cleared(header))
		} else {
			c.offer(source, kindOfHeader(value))
		}
	}
	return nil
}

func kindOfHeader(value string) string {
	scheme, token, _ := strings.Cut(strings.TrimSpace(value), " ")
	token = strings.TrimSpace(token)
	if pair, err := base64.StdEncoding.DecodeString(token); err == nil && strings.EqualFold(scheme, "basic") {
		username, password, _ := strings.Cut(string(pair), ":")
		return kindOf(username, password)
	}
	return kindOf(scheme, token)
}

func (c *checkup) listURL(remote, resolved string) {
	if password, hasPassword := c.url.User.Password(); isCredential(c.url.User.Username(), hasPassword) {
		c.offer("the URL"+c.urlOrigin(remote, resolved), kindOf(c.url.User.Username(), password))
	}
}

// urlOrigin names the setting that put a credential into the URL, if any did.
func (c *checkup) urlOrigin(remote, resolved string) string {
	if remote == resolved {
		return ""
	}
	for _, entry := range c.config.Named("url", "insteadof") {
		if strings.Contains(entry.Subsection, "@") && strings.HasPrefix(resolved, entry.Subsection) {
			return ", by url.*.insteadOf in " + entry.Origin
		}
	}
	if urls := c.remoteSettings(remote, "url"); len(urls) > 0 {
		return " of the remote, in " + urls[0].Origin
	}
	return ""
}

// listHelpers asks the other helpers as Git would: in order, until one answers.
func (c *checkup) listHelpers(ctx context.Context, chain gitconfig.Chain) (err error) {
	ended := false
	for _, helper := range chain.Helpers {
		source := "helper " + helper.Name() + " in " + helper.Origin
		switch {
		case helper.ClearedIn != "":
			c.say("unused", source+": "+cleared(helper.Entry))
		case helper.IsOurs():
			ended = c.listOurs(ctx, helper, source) || ended
		case ended:
			c.say("unused", source+": not asked, since an earlier helper answers")
		default:
			if ended, err = c.ask(ctx, helper, source); err != nil {
				return err
			}
		}
	}
	return nil
}

// listOurs works out this program's answer instead of asking, so that no token is minted.
func (c *checkup) listOurs(ctx context.Context, helper gitconfig.Helper, source string) (ends bool) {
	flags, serves, err := helper.Serves(c.url.Scheme, c.url.Host)
	switch {
	case !helper.Exists(ctx):
		c.say("unused", source+": Git cannot find "+helper.Program)
		return false
	case err != nil:
		c.offer(source, "stops Git without a credential")
		c.problem(err.Error())
		return true
	case !serves:
		c.say("unused", source+": is set up for another protocol or host")
		return false
	}
	won := c.offer(source, "an installation token (ghs_) of the App")
	if c.helper == nil {
		c.helper, c.appWins = flags, won
	}
	return true
}

func (c *checkup) ask(ctx context.Context, helper gitconfig.Helper, source string) (ends bool, err error) {
	answer, err := helper.Ask(ctx, c.plainURL())
	switch {
	case err != nil:
		return false, err
	case answer.TimedOut:
		c.offer(source, "keeps Git waiting, perhaps for a login")
	case answer.Quit:
		c.offer(source, "stops Git without a credential")
	case answer.Username == "" && answer.Password == "":
		c.say("unused", source+": has no credential for this URL")
		return false, nil
	default:
		c.answered = answer.Password
		c.offer(source, kindOf(answer.Username, answer.Password)+c.keptIn(helper, answer.Password))
	}
	return true, nil
}

// keptIn names the variable or file where a helper found a password.
func (c *checkup) keptIn(helper gitconfig.Helper, password string) string {
	if helper.Name() == "store" {
		return " from " + storeFile(helper.Args, c.url.Hostname())
	}
	for _, name := range ghVariables(c.url.Host) {
		if password != "" && os.Getenv(name) == password {
			return " from $" + name
		}
	}
	if !helper.IsGh() {
		return ""
	}
	if hosts, _ := readGhHosts(); slices.Contains(hosts.tokens(), password) {
		return " from " + ghHostsFile()
	}
	return " from gh's keyring"
}

// listVariables lists the tokens in gh's variables, which people often expect Git to read.
func (c *checkup) listVariables() {
	for _, name := range ghVariables(c.url.Host) {
		if token := os.Getenv(name); token != "" && token != c.answered {
			c.say("unused", "$"+name+": "+kindOf("", token)+"; Git does not read it, only gh's helper does")
		}
	}
}

func (c *checkup) listPrompt() {
	if c.winner != "" {
		return
	}
	source := "a prompt on the terminal"
	program, overrides := os.LookupEnv("GIT_ASKPASS")
	switch configured := c.config.Named("core", "askpass"); {
	case program != "":
		source = "the program in $GIT_ASKPASS"
	case overrides:
	case len(configured) > 0:
		source = "core.askPass in " + configured[len(configured)-1].Origin
	case os.Getenv("SSH_ASKPASS") != "":
		source = "the program in $SSH_ASKPASS"
	}
	c.offer(source, "nothing else has a credential")
}
