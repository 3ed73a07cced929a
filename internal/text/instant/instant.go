// Package instant reads and writes the times of a policy, as seconds since 1970. It reads no clock.
package instant

import (
	"errors"
	"strings"
	"time"
)

// Parse reads a time with a zone, or a date in UTC. For a date, end is the start of the next day.
func Parse(text string) (start, end int64, err error) {
	if day, err := time.Parse(time.DateOnly, text); err == nil && day.Unix() > 0 {
		return day.Unix(), day.AddDate(0, 0, 1).Unix(), nil
	}
	text = strings.ReplaceAll(strings.Replace(strings.ToUpper(text), " ", "T", 1), " ", "")
	for _, clock := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07"} {
			if at, err := time.Parse(clock+zone, strings.Replace(text, "UTC", "Z", 1)); err == nil && at.Unix() > 0 {
				return at.Unix(), at.Unix(), nil
			}
		}
		if _, err := time.Parse(clock, text); err == nil {
			return 0, 0, errors.New("has no zone; add Z for UTC, or an offset such as +01:00")
		}
	}
	return 0, 0, errors.New("is not a date such as 2027-01-08, or a time such as 2027-01-08T17:00:00+01:00")
}

// Format writes a time in UTC.
func Format(at int64) string { return time.Unix(at, 0).UTC().Format(time.RFC3339) }

// End words when something ends. One that ends with a day says that day, as the policy does.
func End(at int64) string {
	if last := time.Unix(at-1, 0).UTC(); at%(24*60*60) == 0 {
		return "the end of " + last.Format(time.DateOnly) + " UTC"
	}
	return Format(at)
}
