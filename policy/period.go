package policy

import (
	"errors"
	"strconv"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/internal/text/instant"
)

// A Period is when a rule or a protection applies, in seconds since 1970. It
// holds From but not Until, and 0 leaves that end open.
type Period struct{ From, Until int64 }

// Has reports whether a time lies in the period.
func (p Period) Has(at int64) bool { return p.From <= at && (p.Until == 0 || at < p.Until) }

func (p Period) hasRequest(req *Request) (bool, error) {
	if p != (Period{}) && req.Time == 0 {
		return false, errors.New("it has `from` or `until`, and the request has no time")
	}
	return p.Has(req.Time), nil
}

// ending words the end for a refusal, or returns "".
func (p Period) ending() string {
	if p.Until == 0 {
		return ""
	}
	return " until " + instant.End(p.Until)
}

// outside says why a time does not lie in the period.
func (p Period) outside(at int64) string {
	if at < p.From {
		return "starts at " + instant.Format(p.From)
	}
	return "has ended, at " + instant.End(p.Until)
}

// read takes the keys from and until.
func (p *Period) read(v node) (taken bool) {
	switch v.Key {
	case "from":
		p.From, _ = timeOf(v)
	case "until":
		_, p.Until = timeOf(v)
	default:
		return false
	}
	if p.Until != 0 && p.Until <= p.From {
		v.Fail("`until` must come after `from`")
	}
	return true
}

func timeOf(v node) (start, end int64) {
	start, end, err := instant.Parse(v.Name())
	if err != nil {
		v.Fail(escape.Quote(v.Key+": "+v.Text()) + " " + err.Error())
	}
	return start, end
}

// keepOf reads how long old tips are kept, in seconds.
func keepOf(v node) int64 {
	const day = 24 * 60 * 60
	digits := strings.TrimRight(v.Text(), "smhdw")
	count, err := strconv.ParseUint(digits, 10, 31)
	seconds := int64(count) * map[string]int64{"s": 1, "h": 60 * 60, "d": day, "w": 7 * day}[v.Text()[len(digits):]]
	if err != nil || seconds == 0 || seconds > 36500*day {
		v.Fail("`keep` takes seconds, hours, days or weeks, such as `90d`, up to 36500d")
	}
	return seconds
}
