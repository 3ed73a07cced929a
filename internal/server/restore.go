package server

import (
	"context"
	"os/exec"
	"strconv"

	"git-update-hook/internal/push/kept"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/text/escape"
)

// Restore puts a kept tip back by a push from the repository into itself,
// so that it meets the same rules, hooks and log as any push by this user.
func (s *Session) Restore(ctx context.Context, name string, repo *gitrepo.Repo, tip kept.Tip, current gitrepo.ID) error {
	if err := s.Home.actAsGitolite(); err != nil {
		return s.Refuse(err)
	}
	return s.receive(ctx, name, repo, func(repo *gitrepo.Repo, config []string) *exec.Cmd {
		receiver := "git"
		for _, word := range config {
			receiver += " " + escape.Shell(word)
		}
		cmd := repo.Service("--git-dir=.", "send-pack", "--receive-pack="+receiver+" receive-pack",
			"--force-with-lease="+tip.Ref+":"+string(current), ".", string(tip.ID)+":"+tip.Ref)
		cmd.Stdin, cmd.Stderr = nil, s.stderr
		cmd.Env = append(cmd.Environ(), restoringVariable+"="+strconv.FormatInt(max(tip.Seconds(), 1), 10))
		return cmd
	})
}
