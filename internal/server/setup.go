package server

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"

	"git-update-hook/internal/push/identity"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/policy"

	"gopkg.in/yaml.v3"
)

//go:embed starter.yaml
var starter string

// Setup makes the policy repository with a first administrator. Where there is one,
// it gives that user the keys and the right to change the policy. It returns what it did, and warnings.
func (h Home) Setup(ctx context.Context, admin string, keys []policy.SSHKey) (done string, warnings []policy.Reason, err error) {
	if _, err := identity.Named(admin); err != nil {
		return "", nil, err
	}
	if err := h.checkNotRoot(); err != nil {
		return "", nil, err
	}
	unlock, err := h.lockName(ctx, policy.AdminRepo)
	if err != nil {
		return "", nil, err
	}
	defer unlock()
	if _, err := h.settle(ctx, policy.AdminRepo); err != nil {
		return "", nil, err
	}
	repo, err := h.find(policy.AdminRepo)
	if err != nil {
		return "", nil, fmt.Errorf("%s: %w", h.repoDir(policy.AdminRepo), err)
	} else if repo == nil {
		done, err = "made the repository policy, which "+admin+" may change", h.start(ctx, admin, keys)
	} else {
		done, err = h.letIn(ctx, admin, keys)
	}
	if err != nil {
		return "", nil, err
	}
	warnings, err = h.finishSetup(ctx)
	return done, warnings, err
}

// finishSetup writes what is derived from the live policy, and returns warnings.
func (h Home) finishSetup(ctx context.Context) ([]policy.Reason, error) {
	l, warning, err := h.current(ctx)
	if err := cmp.Or(err, warning); err != nil {
		return nil, err
	}
	loaded, faults := h.vet(l.source)
	if loaded == nil {
		return faults, nil
	}
	return append(faults, h.keysOutside(loaded.Policy)...), nil
}

func (h Home) checkNotRoot() error {
	if info, err := os.Stat(h.Dir); err == nil && os.Geteuid() == 0 && info.Sys().(*syscall.Stat_t).Uid != 0 {
		return errors.New(h.Dir + " is another account's, which could not use files that root makes; run this as that account")
	}
	return nil
}

func (h Home) start(ctx context.Context, admin string, keys []policy.SSHKey) error {
	var lines []string
	for _, key := range keys {
		lines = append(lines, strconv.Quote(keyLine(key)))
	}
	name, err := yaml.Marshal(&yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle, Content: []*yaml.Node{text(admin)}})
	if err != nil {
		return err
	}
	data := []byte(strings.NewReplacer("ADMIN", string(name[1:len(name)-2]), "KEYS", strings.Join(lines, ", ")).Replace(starter))
	if _, faults := h.vet(func(string) ([]byte, error) { return data, nil }); len(faults) > 0 {
		return errors.New(faults[0].Message)
	}
	_, err = h.create(ctx, policy.AdminRepo, func(repo *gitrepo.Repo) error {
		return repo.CommitFile(ctx, policy.AdminRef, "", "git-update-hook", "Start the policy", policyfile.YAMLName, data)
	})
	return err
}

func text(value string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: value}
}
