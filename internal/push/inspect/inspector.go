// Package inspect is the engine of the checks. It finds the commits that an
// update brings, reads them once, and hands each check what it asks for.
package inspect

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"git-update-hook/internal/check"
	"git-update-hook/internal/push/signature"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/policy"
)

// A RefLister lists the refs at or below the given names, as they were before the push.
type RefLister func(ctx context.Context, names ...string) ([]gitrepo.Ref, error)

// An Inspector checks the updates of one push by one pusher.
type Inspector struct {
	Repo     *gitrepo.Repo
	Policy   *policyfile.Loaded
	Verifier *signature.Verifier
	Refs     RefLister
	// RefsAt lists those in a folder that name one of some objects.
	RefsAt func(ctx context.Context, folder string, ids ...gitrepo.ID) ([]gitrepo.Ref, error)
	// Output shows what the programs of run print. If it is nil, none is run.
	Output io.Writer
	// Progress, if set, shows how far a long check is. Started is when the push began.
	Progress io.Writer
	Started  time.Time
	// Tips holds the new ids of all updates of the push.
	Tips []gitrepo.ID

	// For a dry run: AllCommits judges the commits that other refs hold too, and
	// Note hears when some are left out for that reason.
	AllCommits bool
	Note       func(string)

	checkedRefs map[*policy.Protection][]checkedRef
	spans       map[batch]sharedSpan
	tooManyRefs bool                        // to look for the holders of a commit
	holders     map[gitrepo.ID][]gitrepo.ID // for a commit, the tips of the refs that hold it
}

// An inspection is one protection applied to one update.
type inspection struct {
	*Inspector
	protection   *policy.Protection
	settings     []check.Setting
	ctx          context.Context
	req          policy.Request
	oldID, newID gitrepo.ID

	span    *gitrepo.Span
	commits []gitrepo.ID        // those to judge, newest first
	passed  map[gitrepo.ID]bool // those that were judged ahead, and change no guarded path
}

// Inspect returns what a protection finds wrong with an update.
func (in *Inspector) Inspect(ctx context.Context, p *policy.Protection, req policy.Request, oldID, newID gitrepo.ID) ([]policy.Reason, error) {
	s := &inspection{Inspector: in, protection: p, ctx: ctx, req: req, oldID: oldID, newID: newID, span: &gitrepo.Span{}}
	keys := p.Content.Checks(req.Ref, req.Action)
	s.settings = slices.DeleteFunc(p.Content.Settings(), func(setting check.Setting) bool { return !slices.Contains(keys, setting.Check().Key) })
	w := s.newWorker(in.Repo)
	if err := w.checkTip(); err != nil {
		return nil, s.explain(err)
	}
	if err := w.checkUpdate(); err != nil {
		return nil, s.explain(err)
	}
	return s.reasons(w.found), nil
}

// explain adds the likely cause to a failure to read an object.
func (s *inspection) explain(err error) error {
	if s.ctx.Err() != nil || !slices.ContainsFunc(s.settings, check.ReadsCommits) {
		return err
	}
	if s.Repo.IsShallow() {
		return fmt.Errorf("the history is shallow, and content rules need all of it (git fetch --unshallow): %w", err)
	}
	if s.Repo.IsPartial() {
		return fmt.Errorf("the repository is a partial clone, and nothing is fetched to check a push (git fetch --refetch --no-filter): %w", err)
	}
	return err
}

func (w *worker) checkTip() error {
	readsCommits := slices.ContainsFunc(w.settings, check.ReadsCommits)
	if !readsCommits && len(check.Of[check.OnTag](w.settings)) == 0 {
		return nil
	}
	id, kind, err := w.repo.Peel(w.ctx, w.newID) // in a namespace, even a branch can hold a tag
	if err != nil {
		return err
	}
	if err := w.checkTag(id != w.newID); err != nil {
		return err
	}
	switch {
	case !readsCommits:
		return nil
	case kind == gitrepo.TypeCommit:
		return w.checkHistory(id)
	case kind == gitrepo.TypeTree:
		w.about = subject{name: "tree " + id.Short()}
		err = w.checkTree(id, nil)
	default:
		w.about = subject{name: "blob " + id.Short() + " is"}
		err = w.checkFile(gitrepo.Change{New: gitrepo.Entry{ID: id}}, nil)
	}
	if err != nil || len(w.found.blobs) == 0 {
		return err
	}
	known, err := w.checkedTips("")
	if err != nil {
		return err
	}
	return w.blameBlobs(w.found, known)
}

func (w *worker) checkTag(annotated bool) error {
	if !strings.HasPrefix(w.req.Ref, "refs/tags/") || annotated && slices.Contains(w.protection.Content.TrustedCommits(), string(w.newID)) {
		return nil
	}
	tag := &check.Tag{Annotated: annotated}
	if annotated {
		stored, err := w.repo.Tag(w.ctx, w.newID)
		if err != nil {
			return err
		}
		tag.Signature = func() (check.Signature, error) { return w.verify(signature.OfTag(stored.Raw)) }
	}
	w.about = subject{name: "the tag"}
	return each(w, func(c check.OnTag) error { return c.Tag(&w.pass, tag) })
}

func (s *inspection) verify(signed signature.Signed) (check.Signature, error) {
	outcome, err := s.Verifier.Verify(signed)
	return check.Signature{Signer: outcome.Signer, Fault: outcome.Fault}, err
}
