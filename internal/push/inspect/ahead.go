package inspect

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"git-update-hook/internal/store/gitrepo"
)

// workAhead judges the newest commits behind a tip on another core, while Git
// is still listing which commits are new. That can take as long as judging them.
// The function that it returns ends it, and says which commits need no second look.
func (s *inspection) workAhead(tip gitrepo.ID) (stop func() map[gitrepo.ID]bool) {
	if runtime.GOMAXPROCS(0) == 1 {
		return func() map[gitrepo.ID]bool { return nil }
	}
	ahead, repo, passed := *s, s.Repo.Fork(), map[gitrepo.ID]bool{}
	var cancel context.CancelFunc
	ahead.ctx, cancel = context.WithCancel(s.ctx)
	var working sync.WaitGroup
	working.Go(func() {
		defer repo.Close()
		select {
		case <-time.After(10 * time.Millisecond): // most lists are there by then
			tuneCollector()
			ahead.newWorker(repo).passNewest(tip, passed)
		case <-ahead.ctx.Done():
		}
	})
	return func() map[gitrepo.ID]bool {
		cancel()
		working.Wait()
		return passed
	}
}

// passNewest ends at the first commit that leaves anything to say, as it may not be new at all.
func (w *worker) passNewest(tip gitrepo.ID, passed map[gitrepo.ID]bool) {
	type dated struct {
		id   gitrepo.ID
		time int64 // of the child that led here
	}
	queue := []dated{{id: tip}}
	var commit *gitrepo.Commit
	job := func(w *worker, position int) error {
		err := w.checkCommit(position)
		commit = w.about.commit
		return err
	}
	for len(queue) > 0 {
		next := queue[len(queue)-1].id
		if queue = queue[:len(queue)-1]; passed[next] || next == w.oldID {
			continue
		}
		w.commits = []gitrepo.ID{next}
		if w.doChunk(0, job, new(atomic.Int64)) != nil || len(w.found.byCheck)+len(w.found.blobs)+len(w.guarded) > 0 {
			return
		}
		passed[next] = true
		for _, parent := range commit.Parents {
			at, _ := slices.BinarySearchFunc(queue, commit.Committer.Time, func(d dated, time int64) int { return cmp.Compare(d.time, time) })
			queue = slices.Insert(queue, at, dated{parent, commit.Committer.Time})
		}
	}
}
