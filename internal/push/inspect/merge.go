package inspect

import (
	"slices"

	"git-update-hook/internal/check"
	"git-update-hook/internal/store/gitrepo"
)

// checkMerges applies the rules on paths to merges.
//
// A merge can change a path against any of its parents, and comparing each
// merge with a topic branch that left main long ago is slow. But a path can
// differ between two commits only if it changes somewhere on a way from one to
// the other. The first-parent diffs, and those between the commits at the edge
// of the push, join all commits, so only the guarded paths in them need a look.
func (w *worker) checkMerges() error {
	hasParents := func(count func(int) bool) bool {
		return slices.ContainsFunc(w.commits, func(id gitrepo.ID) bool { return count(len(w.span.Parents(id))) })
	}
	pathChecks := check.Of[interface {
		check.Setting
		check.OnPath
	}](w.settings)
	if len(pathChecks) == 0 || w.extent.Judge != check.JudgeAll || !hasParents(func(n int) bool { return n > 1 }) {
		return nil
	}
	settled := true // the refusal is certain, and has enough to show
	for _, c := range pathChecks {
		settled = settled && w.found.isFull(c.Check())
	}
	if settled {
		for _, c := range pathChecks {
			w.found.byCheck[c.Check()].mayBeMore = true
		}
		return nil
	}
	trees, err := w.treesOf(w.span.Edge(w.commits))
	if err != nil {
		return err
	}
	if hasParents(func(n int) bool { return n == 0 }) {
		trees = append(trees, "")
	}
	for i := 1; i < len(trees); i++ {
		err := w.repo.Diff(w.ctx, trees[i-1], trees[i], nil, func(change gitrepo.Change) error {
			_, err := w.noteGuarded(change)
			return err
		})
		if err != nil {
			return err
		}
	}
	if len(w.guarded) == 0 {
		return nil
	}
	guarded := w.guarded
	return w.spread("Checking merges", func(w *worker, position int) error { return w.checkMerge(position, guarded) })
}

// A merge is a commit with several parents, and what Git has said about them.
type merge struct {
	*worker
	commit   *gitrepo.Commit
	trees    []gitrepo.ID // of the parents
	bases    map[[2]gitrepo.ID][]gitrepo.ID
	unmerged map[[2]int]map[string]bool // by pair of parents
}

func (w *worker) checkMerge(position int, guarded gitrepo.PathSet) error {
	if len(w.span.Parents(w.commits[position])) < 2 {
		return nil
	}
	commit, _, err := w.readCommit(position)
	if err != nil {
		return err
	}
	m := &merge{worker: w, commit: commit, bases: map[[2]gitrepo.ID][]gitrepo.ID{}, unmerged: map[[2]int]map[string]bool{}}
	if m.trees, err = w.treesOf(commit.Parents); err != nil {
		return err
	}
	for parent, tree := range m.trees {
		err := w.repo.Diff(w.ctx, tree, commit.Tree, guarded, func(change gitrepo.Change) error {
			return w.checkPath(change, func() (bool, error) { return m.isOwn(change, parent) })
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// isOwn reports whether a change against one parent is the merge's own doing.
// It is not if the merge takes a parent's version of a path that the others left
// alone, or holds Git's clean merge of two versions. Dropping a parent's change
// is the merge's own: that is how an old version comes back.
func (m *merge) isOwn(change gitrepo.Change, parent int) (bool, error) {
	versions, err := m.versionsOf(change.Path, m.trees)
	if err != nil {
		return false, err
	}
	// The change shows once for each parent that differs. The first that is refused counts.
	for _, earlier := range versions[:parent] {
		guards, err := m.objections(gitrepo.Change{Path: change.Path, Old: earlier, New: change.New})
		if err != nil || earlier != change.New && len(guards) > 0 {
			return false, err
		}
	}
	if versions[parent] != change.Old { // a tree holds the name twice
		return true, nil
	}
	var takers []int
	for i, version := range versions {
		if version == change.New {
			takers = append(takers, i)
		}
	}
	if taken, err := m.othersLeftAlone(change.Path, versions, takers...); err != nil || taken {
		return false, err
	}
	for j := range versions {
		for i := range j {
			if clean, err := m.isCleanMerge(change.Path, versions, i, j); err != nil || clean {
				return false, err
			}
		}
	}
	return true, nil
}

// othersLeftAlone reports whether each parent has the version of one of the
// given ones, or has not changed the path since it parted from one of them.
func (m *merge) othersLeftAlone(path string, versions []gitrepo.Entry, given ...int) (bool, error) {
	for other, version := range versions {
		unchanged := slices.ContainsFunc(given, func(i int) bool { return versions[i] == version })
		for i := 0; i < len(given) && !unchanged; i++ {
			base, settled, err := m.baseVersion(path, m.commit.Parents[other], m.commit.Parents[given[i]], 0)
			if err != nil {
				return false, err
			}
			unchanged = settled && base == version
		}
		if !unchanged {
			return false, nil
		}
	}
	return true, nil
}

// isCleanMerge reports whether the merge holds Git's clean merge of two parents' versions.
func (m *merge) isCleanMerge(path string, versions []gitrepo.Entry, i, j int) (bool, error) {
	if versions[i] == versions[j] || versions[i].ID == "" || versions[j].ID == "" {
		return false, nil
	}
	if alone, err := m.othersLeftAlone(path, versions, i, j); err != nil || !alone {
		return false, err
	}
	a, b := m.commit.Parents[i], m.commit.Parents[j]
	_, atBases, err := m.baseVersions(path, a, b)
	// Git follows a rename only to a path that is new on one side. An edit to an
	// open file must not reach a guarded folder that way.
	if err != nil || len(atBases) == 0 || slices.Contains(atBases, gitrepo.Entry{}) {
		return false, err
	}
	pair := [2]int{i, j}
	if m.unmerged[pair] == nil {
		if m.unmerged[pair], err = m.repo.Unmerged(m.ctx, a, b, m.commit.Tree); err != nil {
			return false, err
		}
	}
	return !m.unmerged[pair][path], nil
}

// baseVersion returns what a path held where two commits parted. Several merge
// bases are merged first, as Git does; settled is false if they conflict.
func (m *merge) baseVersion(path string, a, b gitrepo.ID, depth int) (version gitrepo.Entry, settled bool, err error) {
	const deepest = 16
	bases, versions, err := m.baseVersions(path, a, b)
	if err != nil || depth == deepest {
		return version, false, err
	}
	var holder gitrepo.ID // of version; unrelated histories part from the empty tree
	for i, next := range versions {
		if holder != "" && next != version {
			older, settled, err := m.baseVersion(path, holder, bases[i], depth+1)
			if !settled || older != next && older != version {
				return version, false, err
			} else if older == next {
				continue
			}
		}
		version, holder = next, bases[i]
	}
	return version, true, nil
}

// baseVersions returns the merge bases of two commits, and what each holds at a path.
func (m *merge) baseVersions(path string, a, b gitrepo.ID) (bases []gitrepo.ID, versions []gitrepo.Entry, err error) {
	pair := [2]gitrepo.ID{min(a, b), max(a, b)}
	bases, known := m.bases[pair]
	if !known {
		if bases, err = m.repo.MergeBases(m.ctx, a, b); err != nil {
			return nil, nil, err
		}
		m.bases[pair] = bases
	}
	trees, err := m.treesOf(bases)
	if err != nil {
		return nil, nil, err
	}
	versions, err = m.versionsOf(path, trees)
	return bases, versions, err
}
