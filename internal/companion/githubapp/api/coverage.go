package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
)

const tokenRepos = "/installation/repositories?per_page=1"

// ErrNotCovered marks a token that the API refuses, or that is for another repository.
var ErrNotCovered = errors.New("the token does not cover the repository")

type repository struct {
	ID      int64
	Private bool
}

// Check asks whether a token that was minted for a repository still covers the one that has that name.
func (c *Client) Check(ctx context.Context, repo Repo, token Token) error {
	ctx, cancel := context.WithTimeout(ctx, acceptTimeout)
	defer cancel()
	err := c.compare(ctx, repo, token)
	refusals := []int{http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound}
	if answer, ok := errors.AsType[*StatusError](err); ok && !answer.limited && slices.Contains(refusals, answer.Status) {
		return fmt.Errorf("%w: %w", ErrNotCovered, err)
	}
	return err
}

func (c *Client) compare(ctx context.Context, repo Repo, token Token) error {
	get := func(path string) call { return call{method: http.MethodGet, url: c.base + path, token: token.Secret} }
	if repo.IsAll() {
		_, err := c.do(ctx, get(tokenRepos))
		return err
	}
	named, _, err := fetch[repository](ctx, c, get("/repos/"+repo.String()))
	if err != nil || named.Private || named.ID == 0 {
		return err
	}
	// Any token may read a public repository, so that answer proves nothing.
	covered, _, err := fetch[struct{ Repositories []repository }](ctx, c, get(tokenRepos))
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(covered.Repositories, func(other repository) bool { return other.ID == named.ID }) {
		return ErrNotCovered
	}
	return nil
}
