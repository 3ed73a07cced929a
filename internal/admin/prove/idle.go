package prove

import (
	"fmt"
	"slices"

	"git-update-hook/internal/automata"
	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// reviewEntries reports the rules, protections and patterns that have no effect.
func (l *linter) reviewEntries(p *policy.Policy) error {
	for _, e := range l.entries {
		if e.rule == nil || e.Line == 0 {
			continue
		}
		empty, err := l.reviewPatterns(e.Position, slices.Concat(e.rule.Refs.Include, e.rule.Refs.Except))
		switch real, assumed := l.decides[e]; {
		case err != nil:
			return err
		case assumed && !real:
			l.doubts = append(l.doubts, doubt(e.Position, "that the rule ever decides"))
		case !real && !empty:
			if err := l.explainIdle(e); err != nil {
				return err
			}
		}
	}
	for _, guard := range p.Protections {
		empty, err := l.reviewPatterns(guard.Position, slices.Concat(guard.Refs.Include, guard.Refs.Except, guard.Content.Trusted.Include))
		if err == nil && !empty && len(guard.Refs.Except) > 0 {
			err = l.reviewExcept(&guard)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *linter) reviewExcept(guard *policy.Protection) error {
	alone := l.entriesOf(&policy.Policy{Rules: []policy.Rule{{Refs: guard.Refs}}}, 0)
	applies := false
	err := (&survey{Analyzer: l.Analyzer, entries: alone, visit: func(sc *scene) error { applies = applies || len(sc.live) > 0; return nil }}).run()
	if err == nil && !applies {
		l.findings = append(l.findings, Finding{guard.Position, MatchesNothing, "the protection never applies, as `except` leaves out all its refs", nil})
	}
	return err
}

// reviewPatterns reports those that match no valid ref, and says whether that is all of them.
func (l *linter) reviewPatterns(at policy.Position, patterns []*refmatch.Pattern) (allEmpty bool, err error) {
	allEmpty = true
	for _, pattern := range patterns {
		matches := l.matches[l.atomOf(pattern)]
		if term := l.term(pattern, anyUser); !matches {
			term.Focus = true
			if err := l.solver.Partition(automata.Refs, []automata.Term{term}, func(automata.Class) error { matches = true; return nil }); err != nil {
				return false, err
			}
		}
		if allEmpty = allEmpty && !matches; !matches {
			l.findings = append(l.findings, Finding{at, MatchesNothing, escape.Quote(pattern.String()) + " can match no valid ref", nil})
		}
	}
	return allEmpty, nil
}

// explainIdle says why a rule never decides. The rule alone is the second side
// of a survey, which so shows each push that it names.
func (l *linter) explainIdle(idle *entry) error {
	alone := *idle
	l.Analyzer.entries++
	alone.id, alone.side = l.Analyzer.entries, 1
	var covers []*entry
	var example *Example
	hasRef := false
	earlier := l.entries[:slices.Index(l.entries, idle)]
	err := (&survey{Analyzer: l.Analyzer, entries: append(slices.Clip(earlier), &alone), focus: idle.include, visit: func(sc *scene) error {
		hasRef = hasRef || slices.Contains(sc.live, &alone)
		for _, c := range sc.crowds {
			for _, action := range actions {
				if cover := sc.ruleFor(0, c, action); sc.ruleFor(1, c, action) != nil && !sc.assumed && !slices.Contains(covers, cover) {
					if covers = append(covers, cover); example == nil {
						example = new(sc.example(c, action))
					}
				}
			}
		}
		return nil
	}}).run()
	switch {
	case example != nil:
		l.findings = append(l.findings, Finding{idle.Position, Covered, coverMessage(idle, covers, example), example})
	case err != nil:
		l.findings = append(l.findings, Finding{idle.Position, Covered, "the rule never decides", nil})
	case !hasRef:
		l.findings = append(l.findings, Finding{idle.Position, MatchesNothing, "the rule can match no valid ref", nil})
	case (idle.rule.Allow|idle.rule.Deny) == policy.SetOf(policy.Update) && (idle.who.Anyone || len(idle.who.Users) > 0):
		l.findings = append(l.findings, Finding{idle.Position, MatchesNothing, "the rule never decides: a tag has no update, as every move of one is `force`", nil})
	default:
		l.findings = append(l.findings, Finding{idle.Position, MatchesNothing, "the rule never decides, as it names no pusher", nil})
	}
	return err
}

func coverMessage(idle *entry, covers []*entry, example *Example) string {
	first := covers[0].Where()
	slices.SortFunc(covers, func(a, b *entry) int { return a.id - b.id })
	var places []string
	for _, cover := range covers {
		if cover.Line == 0 {
			places = append(places, "the format, which "+cover.rule.Hint)
		} else {
			places = append(places, cover.Where())
		}
	}
	message := "the rule never decides, as it is covered by "
	if idle.rule.Exclusive && len(idle.rule.Who.UnixGroups) > 0 && covers[len(covers)-1].File != idle.File && covers[len(covers)-1].Line > 0 {
		message = "the line is never read, as the users file always decides first, by "
	}
	return fmt.Sprintf("%s%s; for example, %s decides whether %s may %s %s",
		message, few(slices.Compact(places)), first, example.Pusher(), example.Action, example.Ref)
}
