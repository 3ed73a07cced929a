package inspect

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"git-update-hook/internal/check"
	"git-update-hook/internal/store/gitrepo"
)

// chunkSize is how many commits a worker takes at a time. Neighbours share
// trees and delta bases, so a larger one reads less twice.
const chunkSize = 256

// A worker hands objects to the checks. Each has a repository handle, caches
// and findings of its own, so that several can run at once.
type worker struct {
	*inspection
	repo  *gitrepo.Repo
	found *findings
	pass  check.Pass

	// What pass.Refuse is about.
	check *check.Check
	about subject

	guards  [2]map[string][]guard // by path, for files and for what may be a folder
	guarded gitrepo.PathSet       // the guarded paths that were seen to change
}

func (s *inspection) newWorker(repo *gitrepo.Repo) *worker {
	w := &worker{inspection: s, repo: repo, found: newFindings(), guarded: gitrepo.PathSet{}}
	w.pass = check.Pass{Pusher: s.req.User, DefaultBranch: s.req.DefaultBranch, Directory: s.newDirectory()}
	w.pass.Refuse = func(fault string) { w.found.add(w.check, w.about.offence(fault)) }
	if user := s.Policy.User(s.req.User); user != nil {
		w.pass.Emails = user.Emails
	}
	return w
}

// each calls the settings that implement T.
func each[T any](w *worker, call func(T) error) error {
	for _, setting := range w.settings {
		if wanted, ok := setting.(T); ok {
			w.check = setting.Check()
			if err := call(wanted); err != nil {
				return err
			}
		}
	}
	return nil
}

// spread does a job for each of the commits to judge, on all cores, and gathers
// the outcome in the worker. That is the same however the work was shared out.
func (w *worker) spread(job func(w *worker, position int) error) error {
	chunks := (len(w.commits) + chunkSize - 1) / chunkSize
	workers := []*worker{w}
	for range min(runtime.GOMAXPROCS(0), chunks, maxWorkers) - 1 {
		repo := w.Repo.Within(w.Repo.Namespace())
		defer repo.Close()
		workers = append(workers, w.newWorker(repo))
	}
	var next atomic.Int64
	var running sync.WaitGroup
	failures := make([]error, chunks)
	for _, worker := range workers {
		running.Go(func() {
			for chunk := int(next.Add(1)) - 1; chunk < chunks; chunk = int(next.Add(1)) - 1 {
				if failures[chunk] = worker.doChunk(chunk, job); failures[chunk] != nil {
					next.Store(int64(chunks))
				}
			}
		})
	}
	running.Wait()
	for _, other := range workers[1:] {
		w.found.merge(other.found)
		maps.Copy(w.guarded, other.guarded)
	}
	return cmp.Or(failures...)
}

// maxWorkers bounds the memory of the workers' caches.
const maxWorkers = 4

func (w *worker) doChunk(chunk int, job func(*worker, int) error) (err error) {
	debug.SetPanicOnFault(true) // a disk error under a mapped pack
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("internal error: %v", fault)
		}
	}()
	for position := chunk * chunkSize; position < min((chunk+1)*chunkSize, len(w.commits)); position++ {
		if err = context.Cause(w.ctx); err == nil {
			err = job(w, position)
		}
		if err != nil {
			return fmt.Errorf("commit %s: %w", w.commits[position].Short(), err)
		}
	}
	return nil
}
