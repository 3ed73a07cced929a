package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"git-update-hook/internal/admin/install"
	"git-update-hook/internal/push/hook"
	"git-update-hook/internal/push/identity"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

// A Receipt is a push that a session has handed to Git, as its pre-receive hook sees it.
type Receipt struct {
	Home                      Home
	Repo, User, Key, OwnHooks string
	// ShowDiff prints who gains and loses what by a change of the policy.
	ShowDiff func(w io.Writer, before, after *policyfile.Loaded) error

	live *live
}

// Setup gives a judge the live policy. That may be newer than the one that let
// the client connect, so it decides everything again, the key included.
func (r *Receipt) Setup(j *hook.Judge, updates []hook.Update) (err error) {
	ctx := context.Background()
	if r.live, _, err = r.Home.current(ctx); err != nil {
		return err
	}
	if r.Key != "" && r.live.index.userOf(r.Key) != r.User {
		return errors.New("the key " + r.Key + " has been taken from " + r.User + " since the connection began")
	}
	if j.Policy, err = r.live.part(r.Repo, true); err != nil {
		return err
	}
	if j.Pusher, err = identity.Named(r.User); err != nil {
		return err
	}
	if j.Restoring, err = strconv.ParseInt(cmp.Or(os.Getenv(restoringVariable), "0"), 10, 64); err != nil {
		return err
	}
	isNew := strings.HasPrefix(filepath.Base(j.Repo.Dir), stagePrefix)
	j.RepoPath, j.Log = r.Repo, r.Home.AuditLog()
	j.Review = func(ctx context.Context, verdicts []hook.Verdict) {
		if isNew {
			r.reviewCreation(j, verdicts)
		}
		if r.Repo == gitoliteAdmin && r.Home.wasGitolite() && hook.Lands(verdicts) {
			refuse(&verdicts[0], retiredAdmin)
		}
		if r.Repo == policy.AdminRepo && hook.Lands(verdicts) {
			r.reviewPolicies(ctx, j, verdicts)
		}
		if hook.Lands(verdicts) {
			r.runOwnHook(j, verdicts)
		}
		hideKeptTips(ctx, j, verdicts)
	}
	if branch := firstBranch(updates); isNew && branch != "" { // before it is judged, as it is what $DEFAULT will be
		return j.Repo.SetHead(ctx, branch)
	}
	return nil
}

// hideKeptTips hides them from clients, or git push --mirror would ask to delete them and be refused.
func hideKeptTips(ctx context.Context, j *hook.Judge, verdicts []hook.Verdict) {
	if !hook.Lands(verdicts) || !slices.ContainsFunc(verdicts, func(v hook.Verdict) bool { return v.Keep > 0 }) {
		return
	}
	if err := j.Repo.HideRefs(ctx, policy.KeptFolder); err != nil {
		escape.WriteLine(j.Output, "warning: cannot hide the kept tips: "+err.Error())
	}
}

// firstBranch returns the branch that becomes HEAD. git push --all sends them in the order of the alphabet, so the usual names go first.
func firstBranch(updates []hook.Update) string {
	var branches []string
	for _, u := range updates {
		if strings.HasPrefix(u.Ref, "refs/heads/") && !u.New.IsZero() {
			branches = append(branches, u.Ref)
		}
	}
	for _, branch := range append([]string{"refs/heads/main", "refs/heads/master"}, branches...) {
		if slices.Contains(branches, branch) {
			return branch
		}
	}
	return ""
}

func (r *Receipt) reviewCreation(j *hook.Judge, verdicts []hook.Verdict) {
	d, err := policy.Decide(j.Policy.Policy, policy.Request{User: r.User, Repo: r.Repo, Action: policy.Create, Time: time.Now().Unix()})
	if !d.Allowed {
		verdicts[0].Decision, verdicts[0].Err = d, err
	}
}

// runOwnHook gives the repository's own pre-receive hook the input that Git would.
func (r *Receipt) runOwnHook(j *hook.Judge, verdicts []hook.Verdict) {
	path := filepath.Join(r.OwnHooks, install.PreReceive)
	if !r.Home.isOwnHook(path) {
		return
	}
	var input strings.Builder
	for _, v := range verdicts {
		fmt.Fprintln(&input, v.Old, v.New, v.Ref)
	}
	cmd := exec.Command("/bin/sh", "-c", `exec "$0"`, path) // like Git, the shell takes a script without #!
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input.String()), j.Output, j.Output
	if err := cmd.Run(); err != nil {
		refuse(&verdicts[0], policy.Reason{Position: policy.Position{File: "hooks/pre-receive"}, Kind: "own-hook", Message: "refuses it: " + err.Error()})
	}
}

func refuse(v *hook.Verdict, reasons ...policy.Reason) { v.Allowed, v.Reasons = false, reasons }
