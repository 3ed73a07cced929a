package httpapi

import (
	"net/http"
	"strconv"
	"time"
)

// A Backoff says how often a request is made. The pause doubles after each failure.
type Backoff struct {
	Attempts   int
	FirstPause time.Duration
}

// Retry calls try until it succeeds, the attempts are used up, or again returns
// false. Both get the pause that is due after this attempt. Taking it is left to
// them, since a reply may ask for another.
func (b Backoff) Retry(try func(pause time.Duration) error, again func(err error, pause time.Duration) bool) error {
	for attempt, pause := 1, b.FirstPause; ; attempt, pause = attempt+1, 2*pause {
		if err := try(pause); err == nil || attempt == b.Attempts || !again(err, pause) {
			return err
		}
	}
}

// RetryAfter returns the pause that a reply asks for, if it does. The header holds
// seconds or a date; until turns a date on the server's clock into a pause.
func RetryAfter(header http.Header, until func(time.Time) time.Duration) (pause time.Duration, asked bool) {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && seconds >= 0 {
		return time.Duration(min(seconds, 1e9) * float64(time.Second)), true // more could overflow
	}
	date, err := http.ParseTime(text)
	if err != nil {
		return 0, false
	}
	return max(until(date), 0), true
}
