package cli

import (
	"fmt"
	"time"

	"git-update-hook/internal/text/instant"
)

// An atFlag is --at. Its zero value means now.
type atFlag struct{ time.Time }

func (f *atFlag) Type() string { return "time" }

func (f *atFlag) String() string {
	if f.IsZero() {
		return ""
	}
	return instant.Format(f.Unix())
}

func (f *atFlag) Set(text string) error {
	start, _, err := instant.Parse(text)
	if err != nil {
		return fmt.Errorf("it %w", err)
	}
	f.Time = time.Unix(start, 0)
	return nil
}
