package inspect

import (
	"fmt"
	"strings"
	"sync"
	"time"
)

// progressDelay is how long a push may take before the pusher is told what goes on.
const progressDelay = 2 * time.Second

// await does a step that cannot be counted. If the time runs out, the error names the step and how far the check got.
func (s *inspection) await(what, howFar string, step func() error) error {
	defer s.showProgress(func() string { return what })()
	err := step()
	if err != nil && s.ctx.Err() != nil {
		return fmt.Errorf("%s, %s: %w", strings.ToLower(what), howFar, err)
	}
	return err
}

// showProgress keeps one line up to date, until the function that it returns wipes it out.
// The line ends in a carriage return, which Git passes on to the pusher's terminal.
func (s *inspection) showProgress(line func() string) (stop func()) {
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
				width, _ = fmt.Fprint(s.Progress, line()+"\r")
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
