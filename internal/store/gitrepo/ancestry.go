package gitrepo

import (
	"context"
	"slices"
)

// proofLimit bounds the commits that the quick proof reads. It follows first parents
// first, so that is enough for a large push, whose commits the cache then holds.
const proofLimit = 5000

// IsFastForward reports whether old is an ancestor of new. An object that is
// missing or unreadable is an error, never a "no".
func (r *Repo) IsFastForward(ctx context.Context, oldID, newID ID) (bool, error) {
	if r.provesAncestor(oldID, newID) {
		return true, nil
	}
	if oldID != newID && r.provesAncestor(newID, oldID) { // a rewind, as history has no cycle
		return false, nil
	}
	_, yes, err := r.git(ctx, "merge-base", "--is-ancestor", string(oldID), string(newID)).answer()
	if err != nil && ctx.Err() == nil && r.lacksHistory(ctx, oldID, newID) {
		return false, nil
	}
	return yes, err
}

// lacksHistory reports whether both objects exist and one is a tree or a blob,
// or a tag of one. Git treats the question of their ancestry as an error.
func (r *Repo) lacksHistory(ctx context.Context, oldID, newID ID) bool {
	infos, err := r.describe(ctx, []string{string(oldID) + "^{}", string(newID) + "^{}"})
	return err == nil && (infos[0].Type != TypeCommit || infos[1].Type != TypeCommit)
}

// provesAncestor looks for one commit among the ancestors of another without starting
// Git. False means "don't know".
func (r *Repo) provesAncestor(oldID, newID ID) bool {
	// A shallow boundary hides parents that the commits themselves still name.
	if r.IsShallow() {
		return false
	}
	var old *Commit
	seen := map[ID]bool{newID: true}
	for stack, count := []ID{newID}, 0; len(stack) > 0 && count < proofLimit; count++ {
		commit := r.localCommit(stack[len(stack)-1])
		if stack = stack[:len(stack)-1]; commit == nil {
			continue
		}
		for _, parent := range commit.Parents {
			if parent == oldID {
				return true
			}
		}
		if old == nil {
			if old = r.localCommit(oldID); old == nil {
				return false
			}
		}
		// Dates only say where looking is not worth it; they prove nothing.
		if commit.Committer.Time < old.Committer.Time {
			continue
		}
		for _, parent := range slices.Backward(commit.Parents) {
			if !seen[parent] {
				seen[parent], stack = true, append(stack, parent)
			}
		}
	}
	return false
}

func (r *Repo) localCommit(id ID) *Commit {
	object, ok := r.objects().read(id)
	if !ok || object.Type != TypeCommit {
		return nil
	}
	commit, err := parseCommit(id, object.Data)
	if err != nil {
		return nil
	}
	return commit
}
