package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"

	"git-update-hook/internal/admin/install"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/policy"
)

// Push runs git receive-pack, and creates the repository if this is its first allowed push.
func (s *Session) Push(ctx context.Context, path string) error {
	return s.push(ctx, path, func(repo *gitrepo.Repo, config []string) *exec.Cmd {
		return repo.Service(append(config, "receive-pack", ".")...)
	})
}

// A receiver prepares the Git that takes a push, with some options in front.
type receiver func(repo *gitrepo.Repo, config []string) *exec.Cmd

func (s *Session) push(ctx context.Context, path string, prepare receiver) error {
	if err := s.Home.actAsGitolite(); err != nil {
		return s.Refuse(err)
	}
	name, repo, _, err := s.lookUp(ctx, path)
	if err != nil {
		return err
	} else if repo != nil {
		return s.receive(ctx, name, repo, prepare)
	}
	d, err := s.may(policy.Create, name)
	if err != nil {
		return err
	}
	unlock, err := s.Home.lockName(ctx, name)
	if err != nil {
		return s.Refuse(err)
	}
	defer unlock()
	if _, err := s.Home.settle(ctx, name); err != nil {
		return s.Refuse(err)
	}
	if repo, err = s.Home.find(name); err != nil {
		return s.Refuse(err)
	} else if repo != nil { // another first push came first
		unlock()
		return s.receive(ctx, name, repo, prepare)
	}
	made, err := s.Home.create(ctx, name, func(repo *gitrepo.Repo) error {
		if err := s.Home.furnishAsGitolite(repo, s.User); err != nil {
			return s.Refuse(err)
		}
		return s.receive(ctx, name, repo, prepare)
	})
	if errors.Is(err, errNameTaken) {
		s.log(name, policy.Create, d, err)
		return noSuchRepo
	} else if made {
		s.log(name, policy.Create, d, nil)
	}
	return err
}

func (s *Session) receive(ctx context.Context, name string, repo *gitrepo.Repo, prepare receiver) error {
	own, moved, err := install.HooksDir(ctx, repo)
	if err != nil {
		return s.Refuse(err)
	}
	hooks, err := s.Home.hooksFor(ctx, own)
	if err != nil {
		return s.Refuse(err)
	}
	if name == policy.AdminRepo {
		if err := s.Home.dropStaleLocks(ctx); err != nil {
			s.warn(err)
		}
	}
	if !moved { // as Git starts them: gitolite's driver for several hooks tells by $0 whether one may refuse
		own = "hooks"
	}
	cmd := prepare(repo, []string{"-c", "core.hooksPath=" + hooks})
	cmd.Env = append(cmd.Environ(), "GIT_PUSHER="+s.User, "GL_USER="+s.User, "GL_REPO="+name, keyVariable+"="+s.key, ownHooksVariable+"="+own)
	err = cmd.Run()
	if name == policy.AdminRepo { // before the client returns, so that a new key works at once
		if _, warning, err := s.Home.current(ctx); cmp.Or(err, warning) != nil {
			s.warn(fmt.Errorf("new keys may not work until a later connection repairs this: %w", cmp.Or(err, warning)))
		}
	}
	return err
}
