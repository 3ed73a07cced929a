package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"git-update-hook/internal/companion/githubapp/secret"
	"git-update-hook/internal/companion/httpapi"
)

const acceptTimeout = 5 * time.Second

// A Token is an installation token.
type Token struct {
	Secret  string    `json:"token"`
	Expires time.Time `json:"expires_at"` // by this machine's clock
}

// A scope narrows a token. GitHub grants all of whatever it leaves out.
type scope struct {
	Repositories  []string    `json:"repositories,omitempty"`
	RepositoryIDs []int64     `json:"repository_ids,omitempty"`
	Permissions   Permissions `json:"permissions"`
}

// Mint returns a new token for the target.
func (c *Client) Mint(ctx context.Context, target Target, permissions Permissions) (Token, error) {
	if len(permissions) == 0 {
		return Token{}, errors.New("a token without a list of permissions would have them all")
	}
	target.scope.Permissions = permissions
	body, err := json.Marshal(target.scope)
	if err != nil {
		return Token{}, err
	}
	request := call{method: http.MethodPost, url: fmt.Sprint(c.base, "/app/installations/", target.ID, "/access_tokens"), body: body}
	token, _, err := fetch[Token](ctx, c, request)
	if HasStatus(err, http.StatusUnprocessableEntity) {
		return Token{}, fmt.Errorf("%w; asked for %s, and the installation has %s", err, permissions, target.Permissions)
	} else if err != nil {
		return Token{}, err
	}
	token.Expires = token.Expires.Add(-c.skew)
	switch {
	case !secret.IsWellFormed(token.Secret):
		return Token{}, request.failure(errors.New("the answer holds no usable token"))
	case !token.Expires.After(time.Now()):
		return Token{}, request.failure(errors.New("the token in the answer has expired or has no expiry"))
	}
	return token, nil
}

// Await waits until the API accepts a new token. It can take seconds to reach
// all of GitHub's servers, and Git gives up at the first "Repository not found".
func (c *Client) Await(ctx context.Context, target Target, token Token) error {
	ctx, cancel := context.WithTimeout(ctx, acceptTimeout)
	defer cancel()
	request := call{method: http.MethodGet, url: c.base + target.probe, token: token.Secret}
	err := httpapi.Backoff{Attempts: 20, FirstPause: time.Second / 10}.Retry(func(time.Duration) error {
		_, err := c.send(ctx, request)
		return err
	}, func(err error, pause time.Duration) bool { return mayPass(err) && sleep(ctx, min(pause, time.Second)) })
	if err != nil {
		return request.failure(err)
	}
	return nil
}

func mayPass(err error) bool {
	if answer, ok := errors.AsType[*StatusError](err); ok {
		return answer.Status == http.StatusUnauthorized || answer.Status == http.StatusNotFound || answer.Status >= 500
	}
	return errors.As(err, new(networkError))
}

// Revoke ends a token. One that the API no longer accepts has ended already.
func (c *Client) Revoke(ctx context.Context, token Token) error {
	_, err := c.do(ctx, call{method: http.MethodDelete, url: c.base + "/installation/token", token: token.Secret})
	if HasStatus(err, http.StatusUnauthorized) {
		return nil
	}
	return err
}
