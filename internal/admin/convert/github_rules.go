package convert

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

type githubRule struct {
	Type       string          `json:"type"`
	Parameters json.RawMessage `json:"parameters"`
}

type ruleParameters struct {
	Operator   string   `json:"operator"`
	Pattern    string   `json:"pattern"`
	Negate     bool     `json:"negate"`
	Paths      []string `json:"restricted_file_paths"`
	Extensions []string `json:"restricted_file_extensions"`
	MaxSize    int      `json:"max_file_size"`
	MaxLength  int      `json:"max_file_path_length"`
}

// A checkSet gathers the rules of one ruleset, several of which can feed one key.
type checkSet struct {
	entry
	block    policy.Actions
	searches map[string]map[string][]string // by key, then must or must-not
	denied   []string
}

func (s *ruleset) checks() (entry, error) {
	c := checkSet{searches: map[string]map[string][]string{}}
	for _, rule := range s.Rules {
		if err := s.addRule(&c, rule); err != nil {
			return entry{}, fmt.Errorf("rule %s: %w", escape.Quote(rule.Type), err)
		}
	}
	if c.block != 0 {
		c.fields = append([]field{{"block", actionList(c.block)}}, c.fields...)
	}
	for _, key := range slices.Sorted(maps.Keys(c.searches)) {
		var parts []field
		for _, part := range slices.Sorted(maps.Keys(c.searches[key])) {
			parts = append(parts, field{part, list(c.searches[key][part]...)})
		}
		c.set(key, mapping(parts))
	}
	if len(c.denied) > 0 {
		c.set("paths", pathsValue(c.denied, nil))
	}
	return c.entry, nil
}

func (s *ruleset) addRule(c *checkSet, rule githubRule) error {
	switch rule.Type {
	case "creation":
		c.block |= policy.SetOf(policy.Create)
	case "update":
		c.block |= policy.SetOf(policy.Update, policy.Force)
	case "deletion":
		c.block |= policy.SetOf(policy.Delete)
	case "non_fast_forward":
		c.block |= policy.SetOf(policy.Force)
	case "pull_request":
		c.block |= policy.SetOf(policy.Force)
		s.needsReview = true
	case "required_linear_history":
		c.set("linear-history", "true")
	case "required_signatures":
		c.set("signed", "true")
		c.comment = "Signatures count only by keys listed under users."
	case "commit_message_pattern", "commit_author_email_pattern", "committer_email_pattern", "branch_name_pattern", "tag_name_pattern",
		"file_path_restriction", "file_extension_restriction", "max_file_size", "max_file_path_length":
		return s.addParameterized(c, rule)
	default:
		s.drop("the rule " + escape.Quote(rule.Type) + " needs GitHub's own services")
	}
	return nil
}

func (s *ruleset) addParameterized(c *checkSet, rule githubRule) error {
	var p ruleParameters
	var all map[string]json.RawMessage
	if json.Unmarshal(rule.Parameters, &all) != nil || json.Unmarshal(rule.Parameters, &p) != nil {
		return errors.New("its parameters are missing, or not as GitHub documents them")
	}
	const known = " name operator pattern negate restricted_file_paths restricted_file_extensions max_file_size max_file_path_length "
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if value := string(all[key]); !strings.Contains(known, " "+key+" ") && value != "[]" && value != "null" {
			s.drop("the parameter " + escape.Quote(key) + " of " + rule.Type + " has no counterpart")
		}
	}
	for _, path := range p.Paths {
		c.denied = append(c.denied, pathGlob(path))
	}
	for _, extension := range p.Extensions {
		c.denied = append(c.denied, "**/"+globOfFnmatch("*."+strings.TrimLeft(extension, "*.")))
	}
	switch rule.Type {
	case "max_file_size":
		c.set("max-file-size", strconv.Itoa(p.MaxSize)+"MiB")
	case "max_file_path_length":
		c.set("max-path-length", strconv.Itoa(p.MaxLength))
	case "file_path_restriction", "file_extension_restriction":
	default:
		s.addSearch(c, rule.Type, p)
	}
	return nil
}

func pathGlob(pattern string) string {
	glob := globOfFnmatch(strings.TrimPrefix(strings.TrimPrefix(pattern, "./"), "/"))
	switch {
	case strings.HasSuffix(glob, "/"):
		return glob + "**"
	case strings.HasSuffix(pattern, "/**"): // fnmatch would stop at one level; the wider reading refuses more
		return glob + "*"
	}
	return glob
}

func (s *ruleset) addSearch(c *checkSet, kind string, p ruleParameters) {
	literal := regexp.QuoteMeta(p.Pattern)
	expr, known := map[string]string{
		"starts_with": "^" + literal, "ends_with": literal + "$", "contains": literal, "regex": p.Pattern,
	}[p.Operator]
	key := map[string]string{
		"commit_message_pattern": "commit-message", "commit_author_email_pattern": "author-email",
		"committer_email_pattern": "committer-email", s.Target + "_name_pattern": "ref-name",
	}[kind]
	if key == "ref-name" { // GitHub always searches the short name
		expr = strings.ReplaceAll(expr, "refs/", "ref(?:s)/")
	}
	if expr == "" || strings.HasPrefix(expr, "re:") {
		expr = "(?:" + expr + ")"
	}
	if _, err := refmatch.Search(expr); !known || key == "" || err != nil {
		s.drop(fmt.Sprintf("%s with %s %s cannot be read for this target", kind, escape.Quote(p.Operator), escape.Quote(p.Pattern)))
		return
	}
	if c.searches[key] == nil {
		c.searches[key] = map[string][]string{}
	}
	part := "must"
	if p.Negate {
		part = "must-not"
	}
	c.searches[key][part] = append(c.searches[key][part], visible(expr))
}
