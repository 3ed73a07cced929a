package server

import (
	"context"
	"errors"
	"os/exec"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/policy"
)

// LFSProgram is the server side of Git LFS over ssh, which comes from elsewhere.
const LFSProgram = "git-lfs-transfer"

// TransferLFS becomes that program. It returns only with an error.
func (s *Session) TransferLFS(ctx context.Context, path, operation string) error {
	if operation != "download" && operation != "upload" {
		return s.Refuse(Refusal(LFSProgram + " takes a repository, and download or upload"))
	}
	name, repo, d, err := s.lookUp(ctx, path)
	if err != nil {
		return err
	}
	if repo == nil && operation == "upload" { // a first push sends its large files while its own connection waits
		if _, err := s.may(policy.Create, name); err != nil {
			return err
		}
		repo, _ = gitrepo.Open(s.Home.stageDir(name)) // nil if there is no such push
	}
	if repo == nil {
		s.log(name, policy.Read, d, errors.New("there is no such repository"))
		return noSuchRepo
	}
	if operation == "upload" {
		if err := s.mayPush(ctx, name); err != nil {
			s.log(name, policy.Read, d, err)
			return err
		}
	}
	s.log(name, policy.Read, d, nil)
	cmd := exec.Command(LFSProgram, repo.Dir, operation)
	cmd.Dir = repo.Dir
	cmd.Env = append(cmd.Environ(), "GIT_PUSHER="+s.User, "GL_USER="+s.User, "GL_REPO="+name)
	return become(cmd)
}

func (s *Session) mayPush(ctx context.Context, name string) error {
	loaded, err := s.live.part(name, true)
	if err != nil {
		return err
	}
	rights, err := s.rights(ctx, loaded.Policy, name, map[string][]Right{})
	if err != nil || len(rights) > 0 {
		return err
	}
	return Refusal(s.User + " may not push to " + name)
}
