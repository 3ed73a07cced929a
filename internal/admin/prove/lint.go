package prove

import (
	"fmt"
	"slices"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

// A Finding is a fault of a policy.
type Finding struct {
	policy.Position
	Kind    string   `json:"kind"`
	Message string   `json:"message"`
	Example *Example `json:"example,omitempty"`
}

// The kinds of finding that take a proof.
const (
	MatchesNothing    = "matches-nothing"
	Covered           = "covered"
	ForceWithoutPush  = "force-without-update"
	ForceByRecreation = "delete-and-recreate"
)

type linter struct {
	*Analyzer
	entries  []*entry
	decides  map[*entry]bool // false: only in an assumed scene
	matches  map[*atom]bool
	reported map[loophole]bool
	findings []Finding
	doubts   []policy.Reason
}

type loophole struct {
	kind string
	rule *entry
}

// Lint finds the rules that never decide and the rights that undo a denial. It
// also returns what it could not prove.
func (a *Analyzer) Lint(p *policy.Policy) (findings []Finding, doubts []policy.Reason, err error) {
	l := &linter{Analyzer: a, entries: a.entriesOf(p, 0), decides: map[*entry]bool{}, matches: map[*atom]bool{}}
	// Checks on names can only close a loophole, and are costly, so they wait for one.
	err = l.survey(true)
	if err == nil && len(l.reported) > 0 && slices.ContainsFunc(p.Protections, func(g policy.Protection) bool { return len(g.NamePatterns()) > 0 }) {
		err = l.survey(false)
	}
	if err == nil {
		err = l.reviewEntries(p)
	}
	limit, err := unproven(err, l.entries, p.Access.File)
	return l.findings, append(l.doubts, limit...), err
}

func (l *linter) survey(plainNames bool) error {
	l.findings, l.doubts, l.reported = nil, nil, map[loophole]bool{}
	return (&survey{Analyzer: l.Analyzer, entries: l.entries, plainNames: plainNames, visit: l.visit}).run()
}

func (l *linter) visit(sc *scene) error {
	for _, at := range sc.matched {
		l.matches[at] = true
	}
	for _, c := range sc.crowds {
		for _, action := range actions {
			if rule := sc.ruleFor(0, c, action); rule != nil {
				l.decides[rule] = l.decides[rule] || !sc.assumed
			}
		}
		if err := l.findLoopholes(sc, c); err != nil {
			return err
		}
	}
	return nil
}

func (l *linter) findLoopholes(sc *scene, c *crowd) error {
	grants := func(action policy.Action) bool {
		rule := sc.ruleFor(0, c, action)
		return rule != nil && rule.rule.Allow.Has(action)
	}
	if !grants(policy.Force) && !grants(policy.Delete) {
		return nil
	}
	rights, err := sc.rights(c)
	switch {
	case err != nil:
		return err
	case rights.Has(policy.Force) && !rights.Has(policy.Update) && policy.ActionsOn(sc.ref).Has(policy.Update):
		return l.reportLoophole(sc, c, ForceWithoutPush, policy.Force, policy.Update, "can force %s but not fast-forward it")
	case !rights.Has(policy.Force) && rights.Has(policy.Delete) && rights.Has(policy.Create):
		return l.reportLoophole(sc, c, ForceByRecreation, policy.Delete, policy.Force, "cannot force %s but can delete and re-create it")
	}
	return nil
}

// reportLoophole says once for each rule that it grants an action which undoes a refusal.
func (l *linter) reportLoophole(sc *scene, c *crowd, kind string, granted, refused policy.Action, format string) error {
	rule := sc.ruleFor(0, c, granted)
	if l.reported[loophole{kind, rule}] {
		return nil
	}
	l.reported[loophole{kind, rule}] = true
	if sc.assumed {
		l.doubts = append(l.doubts, doubt(rule.Position, "that nobody "+fmt.Sprintf(format, "a ref")))
		return nil
	}
	refusal, err := sc.decide(0, c, refused)
	example := sc.example(c, granted)
	why := "no rule allows " + string(refused)
	if refusal.by != nil {
		why = refusal.reason.Where() + " " + refusal.reason.Message
	}
	message := example.Pusher() + " " + fmt.Sprintf(format, sc.ref) + " (" + why + ")"
	if kind == ForceWithoutPush && rule.rule.Exclusive && refusal.by != nil && refusal.by.rule != nil {
		message += "; after that line put " + escape.Quote("+"+refusal.by.include[0].String()) + " with no users"
	}
	l.findings = append(l.findings, Finding{rule.Position, kind, message, &example})
	return err
}

func doubt(at policy.Position, claim string) policy.Reason {
	return policy.Reason{Position: at, Message: "not proven " + claim +
		": that takes $USER as a whole segment at one depth, as in dev/$USER/** or */$USER"}
}
