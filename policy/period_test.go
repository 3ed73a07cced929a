package policy

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func datedRule(period string) string {
	return "version: 1\naccess:\n  - {branches: main, who: bob, allow: all, " + period + "}\n"
}

func TestAPeriodHoldsToTheSecond(t *testing.T) {
	for _, c := range []struct{ period, first, last string }{
		{"from: 2027-01-08, until: 2027-01-08", "2027-01-08T00:00:00Z", "2027-01-08T23:59:59Z"},
		{"until: 2028-02-29, from: '2028-02-28'", "2028-02-28T00:00:00Z", "2028-02-29T23:59:59Z"},
		{"from: 2027-01-08T00:30:00+01:00, until: 2027-01-08T17:00-05:30", "2027-01-07T23:30:00Z", "2027-01-08T22:29:59Z"},
		{"from: 2027-01-08 09:00 UTC, until: 2027-01-08 17:00:00 +0100", "2027-01-08T09:00:00Z", "2027-01-08T15:59:59Z"},
	} {
		p, err := parseYAML(datedRule(c.period))
		require.NoError(t, err)
		decide := func(text string, offset int64) Decision {
			at, err := time.Parse(time.RFC3339, text)
			require.NoError(t, err)
			d, err := Decide(p, Request{User: "bob", Ref: "refs/heads/main", Action: Update, Time: at.Unix() + offset})
			require.NoError(t, err)
			return d
		}
		assert.True(t, decide(c.first, 0).Allowed && decide(c.last, 0).Allowed, c.period)
		early, late := decide(c.first, -1), decide(c.last, 1)
		require.False(t, early.Allowed || late.Allowed, c.period)
		assert.Equal(t, "allows update for bob, but that starts at "+c.first, early.Reasons[1].Message)
		assert.Contains(t, late.Reasons[1].Message, "but that has ended, at ")
	}
}

func TestABadPeriodIsAFault(t *testing.T) {
	for period, message := range map[string]string{
		"until: 2027-01-08T17:00:00":                        "has no zone",
		"from: 2027-01-08 17:00":                            "has no zone",
		"until: 2027-02-29":                                 "is not a date",
		"until: 1969-12-31":                                 "is not a date",
		"until: 08.01.2027":                                 "is not a date",
		"until: ''":                                         "",
		"until: ":                                           "",
		"until: [2027-01-08]":                               "",
		"from: 2027-01-09, until: 2027-01-08":               "`until` must come after `from`",
		"until: 2027-01-08, from: 2027-01-09":               "`until` must come after `from`",
		"from: 2027-01-08T12:00Z, until: 2027-01-08T12:00Z": "`until` must come after `from`",
	} {
		for _, text := range []string{datedRule(period), "version: 1\nprotect:\n  - {branches: main, block: all, " + period + "}\n"} {
			_, err := parseYAML(text)
			assert.ErrorContains(t, err, "p:3", text)
			assert.ErrorContains(t, err, message, text)
		}
	}
}

func TestAPeriodNeedsTheTime(t *testing.T) {
	for _, text := range []string{datedRule("until: 2027-01-08"), datedRule("hint: x") + "protect: [{branches: main, block: all, from: 2027-01-08}]"} {
		p, err := parseYAML(text)
		require.NoError(t, err)
		d, err := Decide(p, Request{User: "bob", Ref: "refs/heads/main", Action: Update})
		require.ErrorContains(t, err, "the request has no time")
		assert.False(t, d.Allowed)
	}
}
