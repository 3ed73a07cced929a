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
func (e *exam) listSources(ctx context.Context, remote, resolved string) (gitconfig.Chain, error) {
	if err := e.listHeaders(ctx); err != nil {
		return gitconfig.Chain{}, err
	}
	e.listURL(remote, resolved)
	e.listNetrc()
	chain, err := e.config.Chain(ctx, e.plainURL())
	if err == nil {
		err = e.listHelpers(ctx, chain)
	}
	if err != nil {
		return chain, err
	}
	e.listVariables()
	e.listPrompt()
	return chain, nil
}

// offer prints a source that has a credential. The first to do so wins.
func (e *exam) offer(source, what string) (won bool) {
	if e.winner != "" {
		e.say("unused", source+": "+what)
		return false
	}
	e.winner = source
	e.say("used", source+": "+what)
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

func (e *exam) listHeaders(ctx context.Context) error {
	headers, err := e.config.Headers(ctx, e.plainURL())
	for _, header := range headers {
		name, value, _ := strings.Cut(header.Value, ":")
		// To curl, a header without a value means "send none".
		if !strings.EqualFold(name, "Authorization") || strings.TrimSpace(value) == "" {
			continue
		}
		if source := "http.extraHeader in " + header.Origin; header.ClearedIn != "" {
			e.say("unused", source+": "+cleared(header))
		} else {
			e.offer(source, kindOfHeader(value))
		}
	}
	return err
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

func (e *exam) listURL(remote, resolved string) {
	if password, hasPassword := e.url.User.Password(); isCredential(e.url.User.Username(), hasPassword) {
		e.offer("the URL"+e.urlOrigin(remote, resolved), kindOf(e.url.User.Username(), password))
	}
}

// urlOrigin names the setting that put a credential into the URL, if any did.
func (e *exam) urlOrigin(remote, resolved string) string {
	if remote == resolved {
		return ""
	}
	for _, entry := range e.config.Named("url", "insteadof") {
		if strings.Contains(entry.Subsection, "@") && strings.HasPrefix(resolved, entry.Subsection) {
			return ", by url.*.insteadOf in " + entry.Origin
		}
	}
	if urls := e.remoteSettings(remote, "url"); len(urls) > 0 {
		return " of the remote, in " + urls[0].Origin
	}
	return ""
}

// listHelpers asks the other helpers as Git would: in order, until one answers.
func (e *exam) listHelpers(ctx context.Context, chain gitconfig.Chain) (err error) {
	ended := false
	for _, helper := range chain.Helpers {
		source := "helper " + helper.Name() + " in " + helper.Origin
		switch {
		case helper.ClearedIn != "":
			e.say("unused", source+": "+cleared(helper.Entry))
		case helper.IsOurs():
			ended = e.listOurs(ctx, helper, source) || ended
		case ended:
			e.say("unused", source+": not asked, since an earlier helper answers")
		default:
			if ended, err = e.ask(ctx, helper, source); err != nil {
				return err
			}
		}
	}
	return nil
}

// listOurs works out this program's answer instead of asking, so that no token is minted.
func (e *exam) listOurs(ctx context.Context, helper gitconfig.Helper, source string) (ends bool) {
	flags, serves, err := helper.Serves(e.url.Scheme, e.url.Host)
	switch {
	case !helper.Exists(ctx):
		e.say("unused", source+": Git cannot find "+helper.Program)
		return false
	case err != nil:
		e.offer(source, "stops Git without a credential")
		e.problem(err.Error())
		return true
	case !serves:
		e.say("unused", source+": does not answer for this protocol and host")
		return false
	}
	won := e.offer(source, "an installation token (ghs_) of the App")
	if e.helper == nil {
		e.helper, e.appWins = flags, won
	}
	return true
}

func (e *exam) ask(ctx context.Context, helper gitconfig.Helper, source string) (ends bool, err error) {
	answer, err := helper.Ask(ctx, e.plainURL())
	switch {
	case err != nil:
		return false, err
	case answer.TimedOut:
		e.offer(source, "keeps Git waiting, perhaps for a login")
	case answer.Quit:
		e.offer(source, "stops Git without a credential")
	case answer.Username == "" && answer.Password == "":
		e.say("unused", source+": has no credential for this URL")
		return false, nil
	default:
		e.answered = answer.Password
		e.offer(source, kindOf(answer.Username, answer.Password)+e.keptIn(helper, answer.Password))
	}
	return true, nil
}

// keptIn names the variable or file where a helper found a password.
func (e *exam) keptIn(helper gitconfig.Helper, password string) string {
	if helper.Name() == "store" {
		return " from " + storeFile(helper.Args, e.url.Hostname())
	}
	for _, name := range ghVariables(e.url.Host) {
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

// listVariables clears up the belief that Git itself reads these variables.
func (e *exam) listVariables() {
	for _, name := range ghVariables(e.url.Host) {
		if token := os.Getenv(name); token != "" && token != e.answered {
			e.say("unused", "$"+name+": "+kindOf("", token)+"; Git does not read it, only gh's helper does")
		}
	}
}

func (e *exam) listPrompt() {
	if e.winner != "" {
		return
	}
	source := "a prompt on the terminal"
	program, overrides := os.LookupEnv("GIT_ASKPASS")
	switch configured := e.config.Named("core", "askpass"); {
	case program != "":
		source = "the program in $GIT_ASKPASS"
	case overrides:
	case len(configured) > 0:
		source = "core.askPass in " + configured[len(configured)-1].Origin
	case os.Getenv("SSH_ASKPASS") != "":
		source = "the program in $SSH_ASKPASS"
	}
	e.offer(source, "nothing else has a credential")
}
