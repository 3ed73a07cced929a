package policy

import (
	"slices"
	"strings"
	"sync"

	"git-update-hook/internal/check"
	"git-update-hook/refmatch"
)

// A Protection is a set of checks that an update of some refs must pass.
type Protection struct {
	Position
	Name   string
	Refs   Selector
	Bypass Who
	Warn   bool // say and record a failure, but let the update through
	Hint   string
	During Period
	// Keep is for how many seconds the old tip is saved before a force push or a deletion.
	Keep int64

	Block     Actions
	RefName   TextRule
	SafeNames bool
	Content   Content
}

// nameFindings runs the checks that need only the ref's name and the action.
func (p *Protection) nameFindings(req *Request) []Reason {
	var findings []Reason
	if p.Block.Has(req.Action) {
		findings = findingsOf("block", "blocks ", string(req.Action))
	}
	if req.Action != Delete { // a badly named ref can always go
		faults := check.Searches(p.RefName).FaultsOf(func(search *refmatch.Pattern) check.Text { return searchedName(search, req.Ref) })
		findings = append(findings, findingsOf("ref-name", "the name ", faults...)...)
	}
	if p.SafeNames && req.Action == Create {
		for _, name := range unsafeNames() {
			if name.pattern.Match(check.ShortName(req.Ref), refmatch.Vars{}) {
				findings = append(findings, findingsOf("safe-names", "the name ", name.fault)...)
			}
		}
	}
	return findings
}

func findingsOf(kind Kind, prefix string, faults ...string) []Reason {
	var findings []Reason
	for _, fault := range faults {
		findings = append(findings, Reason{Kind: kind, Message: prefix + fault})
	}
	return findings
}

// factChecks lists the checks of this update that need the repository.
func (p *Protection) factChecks(req *Request) []string {
	checks := p.Content.Checks(req.Ref, req.Action)
	if p.SafeNames && req.Action == Create {
		checks = append(checks, "safe-names")
	}
	return checks
}

func (p *Protection) factFindings(req *Request) (findings []Reason, unchecked []string, err error) {
	switch {
	case !p.SafeNames || req.Action != Create:
	case req.Clashes == nil:
		unchecked = []string{"safe-names against existing refs"}
	default:
		clashes, err := req.Clashes()
		if err != nil {
			return nil, nil, err
		}
		findings = findingsOf("safe-names", "", clashes...)
	}
	switch checks := p.Content.Checks(req.Ref, req.Action); {
	case len(checks) > 0 && req.Findings != nil:
		more, err := req.Findings(p)
		return append(findings, more...), unchecked, err
	case len(checks) > 0 && req.Inspect != nil:
		faults, err := req.Inspect(p)
		return append(findings, findingsOf(KindProtection, "", faults...)...), unchecked, err
	default:
		return findings, append(unchecked, checks...), nil
	}
}

// NamePatterns returns what ref-name and safe-names tell full names apart by:
// two branches, or two tags, or two other refs that match the same of these
// patterns fare the same.
func (p *Protection) NamePatterns() []*refmatch.Pattern {
	var patterns []*refmatch.Pattern
	short := func(pattern *refmatch.Pattern) {
		for _, folder := range nameFolders {
			patterns = append(patterns, pattern.Under(folder))
		}
	}
	for _, search := range slices.Concat(p.RefName.Must, p.RefName.MustNot) {
		if wantsFullName(search) {
			patterns = append(patterns, search)
		}
		if !wantsFullName(search) || slices.Contains(p.RefName.MustNot, search) {
			short(search)
		}
	}
	if p.SafeNames {
		for _, name := range unsafeNames() {
			short(name.pattern)
		}
	}
	return patterns
}

var nameFolders = [...]string{branchFolder, tagFolder, "refs/"}

// wantsFullName reports whether a search spells out refs/ where a name can
// start. ^prefs/ and ^team/refs/ do not.
func wantsFullName(search *refmatch.Pattern) bool {
	text := search.String()
	if !strings.Contains(text, "refs") {
		return false
	}
	parts := strings.Split(strings.NewReplacer(`\/`, "/", "[/]", "/", `\A`, "^", `\b`, "^", `\Q`, "").Replace(text), "refs/")
	return slices.ContainsFunc(parts[:len(parts)-1], func(before string) bool {
		return before == "" || strings.ContainsAny(before[len(before)-1:], "^(|:)*?")
	})
}

// searchedName gives must-not both names, so that each half of ^wip/|^refs/tags/x counts.
func searchedName(search *refmatch.Pattern, ref string) check.Text {
	if wantsFullName(search) {
		return check.Text{Shown: ref, Stored: []string{check.ShortName(ref)}}
	}
	return check.Text{Shown: check.ShortName(ref)}
}

type unsafeName struct {
	pattern *refmatch.Pattern
	fault   string
}

var unsafeNames = sync.OnceValue(func() []unsafeName {
	objectID, err := refmatch.Basic(`[0-9a-fA-F]\{40\}\([0-9a-fA-F]\{24\}\)\?`)
	if err != nil {
		panic(err)
	}
	return []unsafeName{
		{objectID, "looks like an object id"},
		{builtin("HEAD"), "is HEAD, which Git keeps for itself"},
		{builtin("-**"), "starts with `-`, so commands take it for an option"},
		{builtin("refs/**"), "starts with `refs/`, so it passes for another ref"},
	}
})

// A TextRule holds searches that a text must match, and must not.
type TextRule struct {
	Must, MustNot []*refmatch.Pattern
}

// Faults says how text breaks the rule, in words that follow its name.
func (t *TextRule) Faults(text string) []string {
	return check.Searches(*t).Faults(check.Text{Shown: text})
}

func (t *TextRule) isSet() bool { return check.Searches(*t).IsSet() }
