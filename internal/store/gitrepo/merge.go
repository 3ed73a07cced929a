package gitrepo

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Unmerged returns the paths at which a tree is not Git's own clean merge of
// two commits: those that conflict, and those that it holds differently.
func (r *Repo) Unmerged(ctx context.Context, a, b, tree ID) (map[string]bool, error) {
	// The merge writes objects, which must not stay in the repository.
	scratch, err := os.MkdirTemp("", "git-update-hook-merge")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	objects, err := filepath.Abs(r.objectDirs()[0])
	if err != nil {
		return nil, err
	}
	if err := os.Mkdir(filepath.Join(scratch, "info"), 0o700); err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(scratch, "info", "alternates"), []byte(objects+"\n"), 0o600); err != nil {
		return nil, err
	}
	inScratch := func(args ...string) *process {
		p := r.wholeHistory(ctx, args...)
		// Away from any work tree, no .gitattributes can choose a merge driver.
		p.Args = slices.Insert(p.Args, 1, "-c", "attr.tree=", "-c", "core.attributesFile="+os.DevNull)
		p.Dir, p.Env = scratch, append(p.Env, "GIT_OBJECT_DIRECTORY="+scratch, "GIT_INDEX_FILE="+filepath.Join(scratch, "index"))
		return p
	}
	merge := inScratch("merge-tree", "--write-tree", "-z", "--name-only", "--no-messages", "--allow-unrelated-histories", string(a), string(b))
	out, err := merge.Output()
	first, conflicts, _ := strings.Cut(string(out), "\x00")
	merged, badID := ParseID(first)
	if badID != nil || err != nil && merge.ProcessState.ExitCode() != 1 { // 1 is a conflict
		return nil, merge.failure(cmp.Or(err, badID))
	}
	differences, err := inScratch("diff-tree", "-r", "-z", "--name-only", "--no-renames", "--ignore-submodules=none", string(merged), string(tree)).output()
	if err != nil {
		return nil, err
	}
	paths := map[string]bool{}
	for path := range strings.SplitSeq(conflicts+differences, "\x00") {
		paths[path] = true
	}
	if delete(paths, ""); merge.ProcessState.ExitCode() == 1 && len(paths) == 0 {
		paths[""] = true // a conflict between folders has no path
	}
	return paths, nil
}
