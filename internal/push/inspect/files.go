package inspect

import (
	"cmp"
	"slices"

	"git-update-hook/internal/check"
	"git-update-hook/internal/store/gitrepo"
)

// maxGuards bounds the paths for which a worker remembers the checks' answers.
const maxGuards = 50_000

// A guard is one check's objection to a change of a path.
type guard struct {
	check.Guard
	by *check.Check
}

// checkTree compares a tree with the first parent's, and a root with nothing.
// What a merge does to guarded paths is left to checkMerges.
func (w *worker) checkTree(tree gitrepo.ID, parents []gitrepo.ID) error {
	trees, err := w.treesOf(parents)
	if err != nil {
		return err
	}
	if len(trees) == 0 {
		trees = []gitrepo.ID{""}
	}
	return w.repo.Diff(w.ctx, trees[0], tree, nil, func(change gitrepo.Change) error {
		if guarded, err := w.noteGuarded(change); err != nil {
			return err
		} else if guarded && len(parents) < 2 {
			if err := w.checkPath(change, func() (bool, error) { return true, nil }); err != nil {
				return err
			}
		}
		if !change.New.IsBlob() {
			return nil
		}
		return w.checkFile(change, trees[1:])
	})
}

func (w *worker) treesOf(commits []gitrepo.ID) (trees []gitrepo.ID, err error) {
	trees = make([]gitrepo.ID, len(commits))
	for i, id := range commits {
		if trees[i], err = w.repo.TreeOf(w.ctx, id); err != nil {
			return nil, err
		}
	}
	return trees, nil
}

// noteGuarded reports whether a check guards the path, and adds it to guarded if so.
func (w *worker) noteGuarded(change gitrepo.Change) (bool, error) {
	guards, err := w.guardsOf(change.Path, change.Old.MayBeFolder() || change.New.MayBeFolder())
	if len(guards) > 0 {
		w.guarded.Add(change.Path)
	}
	return len(guards) > 0, err
}

func (w *worker) guardsOf(path string, mayBeFolder bool) ([]guard, error) {
	known := &w.guards[0]
	if mayBeFolder {
		known = &w.guards[1]
	}
	guards, ok := (*known)[path]
	if ok {
		return guards, nil
	}
	err := each(w, func(c check.OnPath) error {
		answer, err := c.Path(&w.pass, path, mayBeFolder)
		if answer != (check.Guard{}) {
			guards = append(guards, guard{answer, w.check})
		}
		return err
	})
	if *known == nil || len(*known) == maxGuards {
		*known = map[string][]guard{}
	}
	(*known)[path] = guards
	return guards, err
}

// checkPath records the objections to a change, if the commit itself made it.
func (w *worker) checkPath(change gitrepo.Change, isOwn func() (bool, error)) error {
	guards, err := w.objections(change)
	if err != nil || len(guards) == 0 {
		return err
	}
	if own, err := isOwn(); err != nil || !own {
		return err
	}
	for _, g := range guards {
		w.found.add(g.by, w.about.with(change).offence(cmp.Or(g.Changing, g.Writing)))
	}
	return nil
}

// objections returns the guards that refuse a change.
func (w *worker) objections(change gitrepo.Change) ([]guard, error) {
	guards, err := w.guardsOf(change.Path, change.Old.MayBeFolder() || change.New.MayBeFolder())
	if err != nil {
		return nil, err
	}
	ofNew, err := w.guardsOf(change.Path, change.New.MayBeFolder())
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(guards), func(g guard) bool {
		return g.Changing == "" && (change.New.ID == "" || !slices.Contains(ofNew, g))
	}), nil
}

// checkFile hands a file to the checks. Only if one objects is it worth asking
// whether a merge merely took the file from one of its other parents.
func (w *worker) checkFile(change gitrepo.Change, otherTrees []gitrepo.ID) error {
	var faults []string
	pass := w.pass
	pass.Refuse = func(fault string) { faults = append(faults, fault) }
	file := &check.File{Size: func() (int64, error) { return w.repo.Size(w.ctx, change.New.ID) }}
	return each(w, func(c check.OnFile) error {
		if w.check.OncePerBlob && change.Old.IsBlob() && change.Old.ID == change.New.ID {
			return nil
		}
		faults = nil
		if err := c.File(&pass, file); err != nil || len(faults) == 0 {
			return err
		}
		versions, err := w.versionsOf(change.Path, otherTrees)
		if err != nil || slices.Contains(versions, change.New) {
			return err
		}
		for _, fault := range faults {
			if offence := w.about.with(change).offence(fault); w.check.OncePerBlob {
				w.found.addForBlob(blobKey{w.check, change.New.ID}, offence)
			} else {
				w.found.add(w.check, offence)
			}
		}
		return nil
	})
}

func (w *worker) versionsOf(path string, trees []gitrepo.ID) (versions []gitrepo.Entry, err error) {
	versions = make([]gitrepo.Entry, len(trees))
	for i, tree := range trees {
		if versions[i], err = w.repo.FileAt(w.ctx, tree, path); err != nil {
			return nil, err
		}
	}
	return versions, nil
}

// blameBlobs turns the objections to blobs into findings, but for the blobs
// that history from before the push holds.
func (s *inspection) blameBlobs(found *findings, known []gitrepo.ID) error {
	if len(known) > 0 {
		err := s.Repo.Files(s.ctx, known, func(id gitrepo.ID, _ string) bool {
			for _, setting := range s.settings {
				delete(found.blobs, blobKey{setting.Check(), id})
			}
			return len(found.blobs) > 0
		})
		if err != nil {
			return err
		}
	}
	for key, offence := range found.blobs {
		found.add(key.check, offence)
	}
	clear(found.blobs)
	return nil
}
