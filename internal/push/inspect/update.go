package inspect

import (
	"fmt"
	"sync"

	"git-update-hook/internal/check"
	"git-update-hook/internal/store/gitrepo"
)

func (w *worker) checkUpdate() error {
	w.about = subject{}
	before, after := sync.OnceValues(w.oldTree), sync.OnceValues(func() (gitrepo.ID, error) { return w.treeBehind(w.newID) })
	update := &check.Update{
		Ref: w.req.Ref, Run: w.run, Brings: w.brings, KeepsFirstParent: w.keepsFirstParent, Approval: sync.OnceValues(w.approval),
		Before:  func(path string) ([]byte, error) { return w.fileOf(before, path) },
		After:   func(path string) ([]byte, error) { return w.fileOf(after, path) },
		Changed: func() ([]string, error) { return w.changedPaths(before, after) },
	}
	return each(w, func(c check.OnUpdate) error { return c.Update(&w.pass, update) })
}

// oldTree returns the tree of the old tip or, for a new ref, of the default branch.
func (s *inspection) oldTree() (gitrepo.ID, error) {
	if !s.oldID.IsZero() {
		return s.treeBehind(s.oldID)
	}
	refs, err := s.defaultBranch()
	if err != nil || len(refs) == 0 {
		return "", err
	}
	return s.treeBehind(refs[0].ID)
}

// treeBehind returns "" for a blob.
func (s *inspection) treeBehind(id gitrepo.ID) (gitrepo.ID, error) {
	id, kind, err := s.Repo.Peel(s.ctx, id)
	if err != nil || kind == gitrepo.TypeBlob {
		return "", err
	} else if kind == gitrepo.TypeTree {
		return id, nil
	}
	commit, err := s.Repo.Commit(s.ctx, id)
	if err != nil {
		return "", err
	}
	return commit.Tree, nil
}

type treeFinder func() (gitrepo.ID, error)

func (s *inspection) fileOf(find treeFinder, path string) ([]byte, error) {
	tree, err := find()
	if err != nil {
		return nil, err
	}
	entry, err := s.Repo.FileAt(s.ctx, tree, path)
	if err != nil || !entry.IsBlob() {
		return nil, err
	}
	if entry.MayBeFolder() {
		return nil, check.Unreadable("it is a symbolic link")
	}
	const most = 3 << 20 // as on GitHub
	if size, err := s.Repo.Size(s.ctx, entry.ID); err != nil {
		return nil, err
	} else if size > most {
		return nil, check.Unreadable(fmt.Sprintf("it is larger than the limit of %d MiB", most>>20))
	}
	data, err := s.Repo.Blob(s.ctx, entry.ID)
	return append([]byte{}, data...), err
}

// changedPaths ends the path of a link or a submodule in a slash.
func (w *worker) changedPaths(before, after treeFinder) (paths []string, err error) {
	from, err := before()
	if err != nil {
		return nil, err
	}
	to, err := after()
	if err != nil {
		return nil, err
	}
	const mostBytes = 64 << 20
	size := 0
	err = w.Repo.Diff(w.ctx, from, to, nil, func(change gitrepo.Change) error {
		if seen, err := w.extent.HasFile(&w.pass, change.Path); err != nil || !seen {
			return err
		}
		if change.Old.MayBeFolder() || change.New.MayBeFolder() {
			change.Path += "/"
		}
		if paths, size = append(paths, change.Path), size+len(change.Path); size > mostBytes {
			return fmt.Errorf("the changed paths are longer than the limit of %d MiB in all", mostBytes>>20)
		}
		return nil
	})
	return paths, err
}

// commitBehind returns "" for the zero id, a tree and a blob.
func (s *inspection) commitBehind(id gitrepo.ID) (gitrepo.ID, error) {
	if id.IsZero() {
		return "", nil
	}
	id, kind, err := s.Repo.Peel(s.ctx, id)
	if err != nil || kind != gitrepo.TypeCommit {
		return "", err
	}
	return id, nil
}

func (s *inspection) brings(commit string) (bool, error) {
	holds := func(id gitrepo.ID) (bool, error) {
		tip, err := s.commitBehind(id)
		if err != nil || len(tip) != len(commit) {
			return false, err
		}
		return s.Repo.Reaches(s.ctx, tip, gitrepo.ID(commit))
	}
	if now, err := holds(s.newID); err != nil || !now {
		return false, err
	}
	before, err := holds(s.oldID)
	return !before, err
}

func (s *inspection) keepsFirstParent() (bool, error) {
	old, err := s.commitBehind(s.oldID)
	if err != nil || old == "" {
		return true, err
	}
	tip, err := s.commitBehind(s.newID)
	if err != nil || tip == "" {
		return false, err
	}
	return s.Repo.OnFirstParentLine(s.ctx, old, tip)
}
