package inspect

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// progressDelay is how long a push may take before the pusher is told what goes on.
const progressDelay = 2 * time.Second

// showProgress keeps one line up to date, until the function that it returns wipes it out.
// The line ends in a carriage return, which Git passes on to the pusher's terminal.
func (s *inspection) showProgress(what string, done *atomic.Int64) (stop func()) {
	if s.Progress == nil {
		return func() {}
	}
	stopped := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		width := 0
		for wait := progressDelay - time.Since(s.Started); ; wait = time.Second / 4 {
			select {
			case <-time.After(max(wait, time.Second/10)):
				count := int(done.Load())
				width, _ = fmt.Fprintf(s.Progress, "%s: %3d%% (%d/%d)\r", what, 100*count/max(len(s.commits), 1), count, len(s.commits))
			case <-stopped:
				if width > 0 {
					fmt.Fprintf(s.Progress, "%*s", width, "\r")
				}
				return
			}
		}
	})
	return func() {
		close(stopped)
		showing.Wait()
	}
}
