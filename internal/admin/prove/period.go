package prove

import (
	"slices"

	"git-update-hook/internal/text/instant"
	"git-update-hook/policy"
)

// A Time is in seconds since 1970, and RFC 3339 in JSON.
type Time int64

// MarshalText writes the time in UTC.
func (t Time) MarshalText() ([]byte, error) { return []byte(instant.Format(int64(t))), nil }

// When is the period in which something holds. Without From it holds already, and without Until for good.
type When struct {
	From  Time `json:"from,omitempty"`
	Until Time `json:"until,omitempty"` // the first second in which it does not hold
}

// Remaining returns what is left of a period at a time.
func Remaining(p policy.Period, now int64) (left When, ended bool) {
	if left.Until = Time(p.Until); p.From > now {
		left.From = Time(p.From)
	}
	return left, p.Until != 0 && p.Until <= now
}

// Words returns the period as the end of a sentence, or "" for always.
func (w When) Words() (text string) {
	if w.From != 0 {
		text = " from " + instant.Format(int64(w.From))
	}
	if w.Until != 0 {
		text += " until " + instant.End(int64(w.Until))
	}
	return text
}

func (w When) has(at Time) bool { return w.From <= at && (w.Until == 0 || at < w.Until) }

func (w When) overlaps(other When) bool { return w.has(other.From) || other.has(w.From) }

func (e *entry) isDated() bool { return e.when != When{} }

// An indexSet has a bit for each index. It is a string so that it can be part of a map's key.
type indexSet string

func setOfIndex(i int) indexSet { return indexSet(append(make([]byte, i/8), 1<<(i%8))) }

func (s indexSet) has(i int) bool { return i/8 < len(s) && s[i/8]>>(i%8)&1 == 1 }

func (s indexSet) with(other indexSet) indexSet {
	if len(s) < len(other) {
		s, other = other, s
	}
	if other == "" {
		return s
	}
	both := []byte(s)
	for i := range len(other) {
		both[i] |= other[i]
	}
	return indexSet(both)
}

func (rc *refCase) findPeriods() error {
	dated := slices.ContainsFunc(rc.applying, (*entry).isDated)
	for _, c := range rc.userClasses {
		if !dated {
			c.periods = []*userClass{c}
		} else if err := rc.splitByTime(c); err != nil {
			return err
		}
	}
	return nil
}

// splitByTime fills in the periods of a user class. Only the dates that concern the class cut
// them, so a grant to one user adds no work for the others.
func (rc *refCase) splitByTime(c *userClass) error {
	var rules []int
	cuts := []Time{0}
	for i, e := range rc.applying {
		if e.isDated() && c.dated.has(i) == (e.rule != nil) { // a rule that names them, or a protection that they do not bypass
			if cuts = append(cuts, e.when.From, e.when.Until); e.rule != nil {
				rules = append(rules, i)
			}
		}
	}
	slices.Sort(cuts)
	cuts = append(slices.Compact(cuts), 0)
	for n, from := range cuts[:len(cuts)-1] {
		part := &userClass{ruleMatches: c.ruleMatches, pushers: c.pushers, when: When{from, cuts[n+1]}}
		for _, i := range rules {
			e := rc.applying[i]
			for j, action := range actions {
				if e.when.has(from) && rc.actionsOf(e).Has(action) {
					part.first[e.side][j] = min(part.first[e.side][j], int32(2*i))
				}
			}
		}
		c.periods = append(c.periods, part)
	}
	return rc.solver.Spend((len(c.periods) - 1) * (150 + 5*len(rc.applying)))
}

// periods lists each user class once for each of its periods.
func (rc *refCase) periods() (parts []*userClass) {
	for _, c := range rc.userClasses {
		parts = append(parts, c.periods...)
	}
	return parts
}

// expired reports the rules and protections whose period is over.
func (a *Analyzer) expired(p *policy.Policy) (findings []Finding) {
	review := func(at policy.Position, noun string, period policy.Period) {
		if _, ended := Remaining(period, a.Now); ended {
			findings = append(findings, Finding{at, Expired, "the " + noun + " has run out, at " + instant.End(period.Until) + "; remove it", nil})
		}
	}
	for _, rule := range slices.Concat(p.Repositories, p.Rules) {
		review(rule.Position, "rule", rule.During)
	}
	for i := range p.Protections {
		review(p.Protections[i].Position, "protection", p.Protections[i].During)
	}
	return findings
}
