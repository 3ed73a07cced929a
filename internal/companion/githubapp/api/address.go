package api

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"git-update-hook/internal/companion/httpapi"
)

const (
	digits       = "0123456789"
	lowerCase    = "abcdefghijklmnopqrstuvwxyz"
	alphanumeric = digits + lowerCase + "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
)

func madeOf(text, allowed string) bool { return text != "" && strings.Trim(text, allowed) == "" }

// ParseHost returns HOST[:PORT] in lower case and without :443, so that hosts can be compared.
func ParseHost(text string) (string, error) {
	bad := fmt.Errorf("%q is not HOST or HOST:PORT", text)
	// Check first: ToLower turns U+212A (the Kelvin sign) into an ASCII k.
	if !madeOf(text, alphanumeric+"-._:[]") {
		return "", bad
	}
	parsed, err := url.Parse("https://" + strings.ToLower(text))
	if err != nil || parsed.Hostname() == "" || strings.HasSuffix(text, ":") {
		return "", bad
	}
	if port := parsed.Port(); port != "" {
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || port[0] == '0' {
			return "", bad
		}
	}
	return strings.TrimSuffix(parsed.Host, ":443"), nil
}

// IsCloud reports whether GitHub runs the host. Any other is an Enterprise Server.
func IsCloud(host string) bool { return host == "github.com" || strings.HasSuffix(host, ".ghe.com") }

// BaseFor returns the base URL of the API that belongs to a host.
func BaseFor(host string) string {
	if IsCloud(host) {
		return "https://api." + host
	}
	return "https://" + host + "/api/v3"
}

// ParseBase checks an API's base URL and returns it without a final slash.
func ParseBase(text string) (string, error) {
	base, err := url.Parse(text)
	switch {
	case err != nil || base.Hostname() == "":
		return "", errors.New("it is not a URL such as https://HOST/api/v3")
	case base.User != nil || strings.ContainsAny(text, "?#"):
		return "", errors.New("it must have no user, password, query or fragment")
	case !httpapi.IsSecure(base):
		return "", errors.New("it must use https, or http on a loopback address")
	}
	return base.Scheme + "://" + originHost(base) + strings.TrimRight(base.EscapedPath(), "/"), nil
}

func originHost(u *url.URL) string {
	ownPort := ":443"
	if u.Scheme == "http" {
		ownPort = ":80"
	}
	return strings.TrimSuffix(strings.ToLower(u.Host), ownPort)
}

func sameOrigin(a, b *url.URL) bool { return a.Scheme == b.Scheme && originHost(a) == originHost(b) }

// CheckAppID accepts an App's number or its client ID.
func CheckAppID(id string) error {
	if madeOf(id, digits) && id[0] != '0' && len(id) < 20 || strings.HasPrefix(id, "Iv") && madeOf(id, alphanumeric+".") {
		return nil
	}
	return errors.New(`it must be the "App ID" (a number) or the "Client ID" (Iv...) from the App's settings, not its name or secret`)
}

// A Repo names a repository. The zero value stands for all of an installation's.
type Repo struct{ Owner, Name string }

// ParseRepo reads OWNER/REPO, or the path of a repository's Git, LFS or wiki URL.
func ParseRepo(path string) (Repo, error) {
	owner, rest, _ := strings.Cut(strings.Trim(path, "/"), "/")
	name, below, _ := strings.Cut(rest, "/")
	name = strings.TrimSuffix(strings.TrimSuffix(name, ".git"), ".wiki")
	repo := Repo{owner, name}
	if !repo.isValid() || below != "" && !strings.HasPrefix(below+"/", "info/lfs/") {
		return Repo{}, fmt.Errorf("%q is not OWNER/REPO", path)
	}
	return repo, nil
}

func (r Repo) isValid() bool {
	return madeOf(r.Owner, alphanumeric+"-_") && madeOf(r.Name, alphanumeric+"-_.") && r.Name != "." && r.Name != ".."
}

// IsAll reports whether r stands for all repositories of an installation.
func (r Repo) IsAll() bool { return r == Repo{} }

func (r Repo) String() string {
	if r.IsAll() {
		return ""
	}
	return r.Owner + "/" + r.Name
}
