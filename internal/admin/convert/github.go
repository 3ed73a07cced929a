package convert

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

// A ruleset is what GitHub exports, or its REST API returns.
type ruleset struct {
	Name         string                     `json:"name"`
	Target       string                     `json:"target"`
	Enforcement  string                     `json:"enforcement"`
	Conditions   map[string]json.RawMessage `json:"conditions"`
	Rules        []githubRule               `json:"rules"`
	BypassActors []struct {
		ID   json.Number `json:"actor_id"`
		Type string      `json:"actor_type"`
	} `json:"bypass_actors"`

	doc         *document
	at          policy.Position
	needsReview bool // it has pull_request
}

type nameCondition struct {
	Include []string `json:"include"`
	Exclude []string `json:"exclude"`
}

// GitHub converts rulesets saved as JSON, one or a list in each file.
func GitHub(paths []string) (Result, error) {
	d := &document{heading: []string{"Converted from GitHub rulesets."}}
	d.addRule("Rulesets only take rights away. Narrow this to those who have write access.",
		[]field{{"refs", "refs/**"}}, []string{"anyone"}, "allow", anything)
	for _, path := range paths {
		sets, err := readRulesets(path)
		if err != nil {
			return Result{}, err
		}
		for _, set := range sets {
			set.doc, set.at = d, policy.Position{File: path}
			if err := set.convert(); err != nil {
				return Result{}, fmt.Errorf("%s: ruleset %s: %w", path, escape.Quote(set.Name), err)
			}
		}
	}
	return d.result()
}

func readRulesets(path string) ([]ruleset, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	sets := make([]ruleset, 1)
	if strings.HasPrefix(strings.TrimSpace(text), "[") {
		err = json.Unmarshal([]byte(text), &sets)
	} else {
		err = json.Unmarshal([]byte(text), &sets[0])
	}
	at := policy.Position{File: path}
	if fault, ok := errors.AsType[*json.SyntaxError](err); ok {
		at.Line = 1 + strings.Count(text[:max(min(int(fault.Offset), len(text))-1, 0)], "\n")
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: not a ruleset in valid JSON: %w", at.Where(), err)
	case len(sets) == 0 || slices.ContainsFunc(sets, func(set ruleset) bool { return set.Rules == nil }):
		return nil, fmt.Errorf("%s: not a whole ruleset, as it has no `rules`; export one, or fetch it by its id", path)
	}
	return sets, nil
}

func (s *ruleset) drop(message string) {
	s.doc.drop(s.at, "ruleset "+escape.Quote(s.Name)+": "+message)
}

func (s *ruleset) convert() error {
	s.Target = cmp.Or(s.Target, "branch")
	switch {
	case s.Enforcement == "disabled":
		s.drop("it is disabled")
		return nil
	case s.Enforcement != "active" && s.Enforcement != "evaluate":
		return errors.New("unknown enforcement " + escape.Quote(s.Enforcement))
	case s.Target != "branch" && s.Target != "tag" && s.Target != "push":
		s.drop("its target " + escape.Quote(s.Target) + " is not about pushes")
		return nil
	}
	scope, err := s.scope()
	if err != nil {
		return err
	}
	if scope == nil {
		return nil
	}
	for _, actor := range s.BypassActors {
		s.drop(fmt.Sprintf("the bypass actor %s is known only to GitHub; list its users under bypass", strings.TrimSpace(actor.Type+" "+actor.ID.String())))
	}
	checks, err := s.checks()
	if err != nil {
		return err
	}
	if len(checks.fields) == 0 {
		return nil
	}
	if s.Enforcement == "evaluate" {
		scope = append(scope, field{"mode", "warn"})
	}
	s.protect("", scope, checks)
	if s.needsReview { // by itself, so that those who merge bypass nothing else
		s.protect(" (pull request)", scope, entry{
			"No direct update. List under bypass those who merge; approvals and other review settings are theirs to check.",
			[]field{{"block", "update"}},
		})
	}
	return nil
}

func (s *ruleset) protect(suffix string, scope []field, checks entry) {
	protection := entry{comment: checks.comment}
	if name := strings.TrimSpace(escape.Text(strings.Trim(s.Name, "‘’“”„")) + suffix); name != "" {
		protection.set("name", text(name))
	}
	protection.fields = slices.Concat(protection.fields, scope, checks.fields)
	s.doc.protect = append(s.doc.protect, protection)
}

// scope returns the keys that say where the ruleset applies, or nil if nowhere.
func (s *ruleset) scope() ([]field, error) {
	var refs, repos nameCondition
	for _, key := range slices.Sorted(maps.Keys(s.Conditions)) {
		if target := map[string]*nameCondition{"ref_name": &refs, "repository_name": &repos}[key]; target == nil {
			s.drop("the condition " + escape.Quote(key) + " is known only to GitHub; narrow the protection with repos")
		} else if err := json.Unmarshal(s.Conditions[key], target); err != nil {
			return nil, fmt.Errorf("%s: %w", key, err)
		}
	}
	scope := refFields(s.refPatterns(refs.Include))
	if s.Target == "push" {
		scope = []field{{"refs", "refs/**"}}
	} else if len(scope) == 0 {
		s.drop("it includes no refs")
		return nil, nil
	} else if len(refs.Exclude) > 0 {
		scope = append(scope, field{"except", mapping(refFields(s.refPatterns(refs.Exclude)))})
	}
	if len(repos.Exclude) > 0 {
		s.drop("it leaves out the repositories " + strings.Join(repos.Exclude, ", ") + "; do not give them this policy")
	}
	if len(repos.Include) > 0 && !slices.Contains(repos.Include, "~ALL") {
		for i, name := range repos.Include {
			repos.Include[i] = globOfFnmatch(name) + ".git"
		}
		scope = append(scope, field{"repos", list(repos.Include...)})
	}
	return scope, nil
}

func (s *ruleset) refPatterns(names []string) []refPattern {
	key, folder := "branches", "refs/heads/"
	if s.Target == "tag" {
		key, folder = "tags", "refs/tags/"
	}
	patterns := make([]refPattern, len(names))
	for i, name := range names {
		switch name {
		case "~ALL":
			patterns[i] = refPattern{key, "**"}
		case "~DEFAULT_BRANCH":
			patterns[i] = refPattern{"branches", "$DEFAULT"}
		default:
			patterns[i] = refPattern{key, globOfFnmatch(strings.TrimPrefix(name, folder))}
		}
	}
	return patterns
}

// globOfFnmatch follows Ruby's fnmatch with FNM_PATHNAME, as GitHub does: two
// stars cross segments only as the whole segment "**/".
func globOfFnmatch(pattern string) string {
	segments := strings.Split(strings.NewReplacer(`\`, `\\`, "$", `\$`, "{", `\{`).Replace(pattern), "/")
	for i, segment := range segments {
		if segment != "**" || i == len(segments)-1 {
			segments[i] = regexp.MustCompile(`\*+`).ReplaceAllString(segment, "*")
		}
	}
	glob := strings.Join(segments, "/")
	if strings.HasPrefix(glob, "!") || strings.HasPrefix(glob, "re:") {
		return `\` + glob
	}
	return glob
}
