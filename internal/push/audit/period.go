package audit

import "time"

// A Period is the time from Since up to, but without, Before. A zero time leaves that end open.
type Period struct{ Since, Before time.Time }

// Has reports whether a time lies in the period.
func (p Period) Has(t time.Time) bool {
	return !t.Before(p.Since) && (p.Before.IsZero() || t.Before(p.Before))
}
