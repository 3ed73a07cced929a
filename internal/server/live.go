package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/policy"
)

// A live is the policy that is in force: the commit on main of the policy repository.
type live struct {
	commit gitrepo.ID
	source policyfile.Source
	index  index
	home   Home
	repo   *gitrepo.Repo
}

// openLive looks the commit up. Nothing is read from it yet.
func (h Home) openLive(ctx context.Context) (*live, error) {
	repo, err := gitrepo.Open(h.repoDir(policy.AdminRepo))
	if errors.Is(err, gitrepo.ErrNotFound) {
		return nil, errors.New("there is no server here; run git-update-hook server setup")
	} else if err != nil {
		return nil, err
	}
	repo = repo.Apart()
	commit, err := repo.Tip(ctx, policy.AdminRef)
	if err != nil {
		return nil, err
	} else if commit == "" {
		return nil, errors.New("the policy repository has no branch main")
	}
	return &live{commit: commit, source: policyfile.InCommit(ctx, repo, commit), home: h, repo: repo}, nil
}

// current returns the live policy with its index, and brings what is derived from
// it up to date. It works without that too, so a failure to write is only a warning.
func (h Home) current(ctx context.Context) (l *live, warning, err error) {
	if l, err = h.openLive(ctx); err != nil {
		return nil, nil, err
	}
	if l.index = readIndex(h.derived("index"), l.commit); l.index != "" {
		if _, stale, err := h.keysFile(l.index); err == nil && !stale {
			return l, nil, nil
		}
	}
	waiting, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	unlock, warning := h.lock(waiting, "derived")
	if warning != nil {
		return l, warning, l.makeIndex()
	}
	defer unlock()
	// Looked up again under the lock, or an older policy's keys could overwrite a newer one's.
	if l, err = h.openLive(ctx); err != nil {
		return nil, nil, err
	}
	if l.index = readIndex(h.derived("index"), l.commit); l.index == "" {
		if err := l.makeIndex(); err != nil {
			return nil, nil, err
		}
		warning = replaceFile(h.derived("index"), []byte(indexHeader(l.commit, []byte(l.index))+"\n"+string(l.index)), 0o600)
	}
	return l, cmp.Or(h.writeKeys(l.index), warning), nil
}

func (l *live) makeIndex() error {
	whole, err := l.whole()
	if err != nil {
		return err
	}
	l.index, err = buildIndex(whole.Policy, l.source)
	return err
}

// whole parses all of the policy.
func (l *live) whole() (*policyfile.Loaded, error) { return l.parse(l.source) }

// part parses what decides who may read and create a repository or, for a push, all that applies to it.
func (l *live) part(repo string, forPush bool) (*policyfile.Loaded, error) {
	files := l.index.excerpt(repo, forPush)
	loaded, err := l.parse(func(name string) ([]byte, error) {
		if files[name] != nil {
			return files[name], nil
		}
		return l.source(name)
	})
	if err != nil { // spelled out, the excerpt can pass a limit that the whole keeps
		return l.whole()
	}
	return loaded, nil
}

func (l *live) parse(source policyfile.Source) (*policyfile.Loaded, error) {
	loaded, err := policyfile.OfServer(source)
	if err != nil {
		return nil, fmt.Errorf("the live policy cannot be read: %w", err)
	}
	loaded.Home = l.home.Dir
	return loaded, nil
}
