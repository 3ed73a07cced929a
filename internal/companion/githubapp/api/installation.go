package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

const (
	maxPages  = 10
	unsuspend = "whoever suspended the installation must unsuspend it"
)

// ErrNotInstalled marks a repository on which the App is not installed.
var ErrNotInstalled = errors.New("the App is not installed")

// An Installation is an App's access to the repositories of one account.
type Installation struct {
	ID          int64
	Account     account
	Permissions Permissions
	SuspendedAt string `json:"suspended_at"`
}

// An account is a user or an organization, which has a login, or an enterprise, which has a slug. It may be null.
type account struct{ Login, Slug string }

func (a account) String() string {
	if a.Login == "" && a.Slug != "" {
		return "the enterprise " + a.Slug
	}
	return cmp.Or(a.Login, "an account without a name")
}

// A Target is an installation, and the part of it that a token is for.
type Target struct {
	Installation
	scope scope
	probe string // a path that any token for the target may read
}

// Slug returns the App's name in URLs, or else its full name. An answer proves the key and ID.
func (c *Client) Slug(ctx context.Context) (string, error) {
	app, _, err := fetch[struct{ Slug, Name string }](ctx, c, c.get("/app"))
	return cmp.Or(app.Slug, app.Name, "no name"), err
}

// Find returns the target for one repository.
func (c *Client) Find(ctx context.Context, repo Repo) (Target, error) {
	request := c.get("/repos/" + repo.String() + "/installation")
	installation, answer, err := fetch[Installation](ctx, c, request)
	if isMissing(err) {
		return Target{}, fmt.Errorf("%w on %s, or there is no such repository: %w", ErrNotInstalled, repo, err)
	} else if err != nil {
		return Target{}, err
	}
	target, err := installation.targetAt(answer.url.Path)
	if err != nil {
		return Target{}, request.failure(err)
	}
	return target, installation.check()
}

// FindAll returns the target for all repositories of an installation.
func (c *Client) FindAll(ctx context.Context, id int64) (Target, error) {
	installation, _, err := fetch[Installation](ctx, c, c.get(fmt.Sprint("/app/installations/", id)))
	if isMissing(err) {
		return Target{}, fmt.Errorf("the App has no installation %d: %w", id, err)
	} else if err != nil {
		return Target{}, err
	}
	return Target{Installation: installation, probe: tokenRepos}, installation.check()
}

func isMissing(err error) bool {
	return HasStatus(err, http.StatusNotFound) && !errors.Is(err, ErrIdentity)
}

func (i Installation) check() error {
	switch {
	case i.ID <= 0:
		return errors.New("the API's answer names no installation; check --api-url")
	case i.SuspendedAt != "":
		return fmt.Errorf("installation %d is suspended; %s", i.ID, unsuspend)
	}
	return nil
}

// targetAt takes the repository from the path that answered, after redirects. Once it
// has been renamed or moved, its old name may belong to another repository.
func (i Installation) targetAt(path string) (Target, error) {
	parts := strings.Split(strings.TrimSuffix(path, "/installation"), "/")
	switch n := len(parts); {
	case n > 3 && parts[n-3] == "repos":
		if repo := (Repo{parts[n-2], parts[n-1]}); repo.isValid() {
			return Target{i, scope{Repositories: []string{repo.Name}}, "/repos/" + repo.String()}, nil
		}
	case n > 2 && parts[n-2] == "repositories":
		if id, err := strconv.ParseInt(parts[n-1], 10, 64); err == nil && id > 0 {
			return Target{i, scope{RepositoryIDs: []int64{id}}, fmt.Sprint("/repositories/", id)}, nil
		}
	}
	return Target{}, errors.New("the redirect names no repository; if it was renamed, use its new name")
}

// Accounts lists the accounts that have installed the App.
func (c *Client) Accounts(ctx context.Context) ([]string, error) {
	var accounts []string
	request := c.get("/app/installations?per_page=100")
	for range maxPages {
		page, answer, err := fetch[[]Installation](ctx, c, request)
		if err != nil {
			return nil, err
		}
		for _, installation := range page {
			accounts = append(accounts, installation.Account.String())
		}
		if request.url, err = answer.nextPage(); request.url == "" {
			return accounts, err
		}
	}
	return nil, fmt.Errorf("the App has over %d pages of installations", maxPages)
}

func (r reply) nextPage() (string, error) {
	for link := range strings.SplitSeq(strings.Join(r.header.Values("Link"), ","), ",") {
		address, parameters, _ := strings.Cut(link, ";")
		if !strings.Contains(parameters, `rel="next"`) {
			continue
		}
		next, err := r.url.Parse(strings.Trim(address, " <>"))
		if err != nil || !sameOrigin(r.url, next) {
			return "", errors.New("refused a link to a page outside the API")
		}
		return next.String(), nil
	}
	return "", nil
}
