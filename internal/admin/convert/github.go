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
	name, target, enforcement string
	conditions                object
	rules                     []object
	bypassActors              []struct {
		ID   json.Number `json:"actor_id"`
		Type string      `json:"actor_type"`
	}

	doc *document
	at  policy.Position
}

type nameCondition struct{ include, exclude []string }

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
		for _, keys := range sets {
			set := ruleset{doc: d, at: policy.Position{File: path}}
			if err := set.convert(keys); err != nil {
				return Result{}, fmt.Errorf("%s: ruleset %s: %w", path, escape.Quote(set.name), err)
			}
		}
	}
	return d.result()
}

func readRulesets(path string) ([]object, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	sets := make([]object, 1)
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
	case len(sets) == 0 || slices.ContainsFunc(sets, func(set object) bool { return set["rules"] == nil }):
		return nil, fmt.Errorf("%s: not a whole ruleset, as it has no `rules`; export one, or fetch it by its id", path)
	}
	return sets, nil
}

func (s *ruleset) drop(message string) {
	s.doc.drop(s.at, "ruleset "+escape.Quote(s.name)+": "+message)
}

func (s *ruleset) convert(keys object) error {
	// People add keys such as _comment and $schema to files that they keep.
	maps.DeleteFunc(keys, func(key string, _ json.RawMessage) bool { return strings.IndexAny(key, "_$") == 0 })
	if err := s.read(keys, "the ruleset", optional("name", &s.name), optional("target", &s.target), required("enforcement", &s.enforcement),
		optional("conditions", &s.conditions), required("rules", &s.rules), optional("bypass_actors", &s.bypassActors),
		ignored("id"), ignored("node_id"), ignored("source"), ignored("source_type"), ignored("created_at"), ignored("updated_at"),
		ignored("current_user_can_bypass")); err != nil {
		return err
	}
	s.target = cmp.Or(s.target, "branch")
	switch {
	case s.enforcement == "disabled":
		s.drop("it is disabled")
		return nil
	case s.enforcement != "active" && s.enforcement != "evaluate":
		return errors.New("unknown enforcement " + escape.Quote(s.enforcement))
	case s.target != "branch" && s.target != "tag" && s.target != "push":
		s.drop("its target " + escape.Quote(s.target) + " is not about pushes")
		return nil
	}
	scope, err := s.scope()
	if err != nil {
		return err
	}
	if scope == nil {
		return nil
	}
	for _, actor := range s.bypassActors {
		s.drop(fmt.Sprintf("the bypass actor %s is known only to GitHub; list its users under bypass", strings.TrimSpace(actor.Type+" "+actor.ID.String())))
	}
	checks, err := s.checks()
	if err != nil {
		return err
	}
	if len(checks.fields) == 0 {
		return nil
	}
	if s.enforcement == "evaluate" {
		scope = append(scope, field{"mode", "warn"})
	}
	s.protect(scope, checks)
	return nil
}

func (s *ruleset) protect(scope []field, checks entry) {
	protection := entry{comment: checks.comment}
	if name := strings.TrimSpace(escape.Text(strings.Trim(s.name, "‘’“”„"))); name != "" {
		protection.set("name", text(name))
	}
	protection.fields = slices.Concat(protection.fields, scope, checks.fields)
	s.doc.protect = append(s.doc.protect, protection)
}

// scope returns the keys that say where the ruleset applies, or nil if nowhere.
func (s *ruleset) scope() ([]field, error) {
	refs, err := s.condition("ref_name")
	if err != nil {
		return nil, err
	}
	repos, err := s.condition("repository_name")
	if err != nil {
		return nil, err
	}
	for _, key := range slices.Sorted(maps.Keys(s.conditions)) {
		s.drop("the condition " + escape.Quote(key) + " is known only to GitHub; narrow the protection with repos")
	}
	scope := refFields(s.refPatterns(refs.include))
	if s.target == "push" {
		scope = []field{{"refs", "refs/**"}}
		if len(refs.exclude) > 0 || refs.narrows() {
			s.drop("a push ruleset applies to every ref, whatever `ref_name` says")
		}
	} else if len(scope) == 0 {
		s.drop("it includes no refs")
		return nil, nil
	} else if len(refs.exclude) > 0 {
		scope = append(scope, field{"except", mapping(refFields(s.refPatterns(refs.exclude)))})
	}
	if len(repos.exclude) > 0 {
		s.drop("it leaves out the repositories " + strings.Join(repos.exclude, ", ") + "; do not give them this policy")
	}
	if repos.narrows() {
		for i, name := range repos.include {
			repos.include[i] = globOfFnmatch(name) + ".git"
		}
		scope = append(scope, field{"repos", list(repos.include...)})
	}
	return scope, nil
}

func (s *ruleset) condition(key string) (names nameCondition, err error) {
	var keys object
	if err := s.conditions.take(optional(key, &keys)); err != nil {
		return names, err
	}
	var noRenames bool
	if err := s.read(keys, key, optional("include", &names.include), optional("exclude", &names.exclude), optional("protected", &noRenames)); err != nil {
		return names, fmt.Errorf("%s: %w", key, err)
	}
	if noRenames {
		s.drop("`protected` has no counterpart, so a repository that is renamed may leave the protection")
	}
	if key == "repository_name" && keys != nil && len(names.include) == 0 {
		s.drop("it includes no repositories; narrow the protection with repos")
	}
	return names, nil
}

func (n nameCondition) narrows() bool {
	return len(n.include) > 0 && !slices.Contains(n.include, "~ALL")
}

func (s *ruleset) refPatterns(names []string) []refPattern {
	key, folder := "branches", "refs/heads/"
	if s.target == "tag" {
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
