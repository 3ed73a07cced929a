package convert

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// A checkSet gathers the rules of one ruleset, several of which can feed one key.
type checkSet struct {
	*ruleset
	entry
	block     policy.Actions
	searches  map[string]map[string][]string // by key, then must or must-not
	paths     map[string][]string            // by deny or ban
	approvals []string                       // each as YAML
	upToDate  bool                           // status checks must have run on the latest code
}

func (s *ruleset) checks() (entry, error) {
	c := checkSet{ruleset: s, searches: map[string]map[string][]string{}, paths: map[string][]string{}}
	for _, rule := range s.rules {
		var kind string
		var parameters object
		if err := s.read(rule, "a rule", required("type", &kind), optional("parameters", &parameters)); err != nil {
			return entry{}, fmt.Errorf("a rule: %w", err)
		}
		if err := c.add(kind, parameters); err != nil {
			return entry{}, fmt.Errorf("rule %s: %w", escape.Quote(kind), err)
		}
	}
	c.checkUpToDate()
	if c.block != 0 {
		c.fields = append([]field{{"block", actionList(c.block)}}, c.fields...)
	}
	for _, key := range slices.Sorted(maps.Keys(c.searches)) {
		c.set(key, mappingOfLists(c.searches[key]))
	}
	if len(c.paths) > 0 {
		c.set("paths", mappingOfLists(c.paths))
	}
	if len(c.approvals) > 0 {
		c.set("approvals", "["+strings.Join(c.approvals, ", ")+"]")
	}
	return c.entry, nil
}

func mappingOfLists(lists map[string][]string) string {
	var fields []field
	for _, key := range slices.Sorted(maps.Keys(lists)) {
		fields = append(fields, field{key, list(lists[key]...)})
	}
	return mapping(fields)
}

// enable sets a key to true, once, with a remark for the protection's comment.
func (c *checkSet) enable(key, remark string) {
	if !slices.Contains(c.fields, field{key, "true"}) {
		c.set(key, "true")
		c.comment = strings.TrimSpace(c.comment + " " + remark)
	}
}

func (c *checkSet) add(kind string, parameters object) error {
	switch kind {
	case "creation":
		c.block |= policy.SetOf(policy.Create)
	case "deletion":
		c.block |= policy.SetOf(policy.Delete)
	case "non_fast_forward":
		c.block |= policy.SetOf(policy.Force)
	case "required_linear_history":
		c.enable("linear-history", "")
	case "required_signatures":
		c.enable("signed", "Signatures count only by keys listed under users.")
	case "update":
		return c.addUpdate(parameters)
	case "pull_request":
		return c.addPullRequest(parameters)
	case "required_status_checks":
		return c.addStatusChecks(parameters)
	case "commit_message_pattern", "commit_author_email_pattern", "committer_email_pattern", "branch_name_pattern", "tag_name_pattern":
		return c.addSearch(kind, parameters)
	case "file_path_restriction":
		return c.addPaths(kind, parameters, "restricted_file_paths", "deny", pathGlob)
	case "file_extension_restriction":
		return c.addPaths(kind, parameters, "restricted_file_extensions", "ban", extensionGlob)
	case "max_file_size":
		return c.addLimit(kind, parameters, "max-file-size", "MiB")
	case "max_file_path_length":
		return c.addLimit(kind, parameters, "max-path-length", "")
	default:
		c.drop("the rule " + escape.Quote(kind) + " has no counterpart, so an update passes without it")
		return nil
	}
	return c.read(parameters, kind)
}

func (c *checkSet) addUpdate(parameters object) error {
	var syncs bool
	if err := c.read(parameters, "update", optional("update_allows_fetch_and_merge", &syncs)); err != nil {
		return err
	}
	c.block |= policy.SetOf(policy.Update, policy.Force)
	if syncs {
		c.drop("`update_allows_fetch_and_merge` has no counterpart, so syncing a fork is refused too")
	}
	return nil
}

// addLimit reads a rule whose one parameter has the rule's own name.
func (c *checkSet) addLimit(kind string, parameters object, key, unit string) error {
	var limit uint
	if err := c.read(parameters, kind, required(kind, &limit)); err != nil {
		return err
	}
	c.set(key, fmt.Sprint(limit)+unit)
	return nil
}

func (c *checkSet) addPaths(kind string, parameters object, parameter, key string, glob func(string) string) error {
	var patterns []string
	if err := c.read(parameters, kind, required(parameter, &patterns)); err != nil {
		return err
	}
	for _, pattern := range patterns {
		c.paths[key] = append(c.paths[key], glob(pattern))
	}
	return nil
}

func extensionGlob(extension string) string {
	return "**/" + globOfFnmatch("*."+strings.TrimLeft(extension, "*."))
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

func (c *checkSet) addSearch(kind string, parameters object) error {
	var operator, pattern string
	var negate bool
	if err := c.read(parameters, kind, required("operator", &operator), required("pattern", &pattern), optional("negate", &negate), ignored("name")); err != nil {
		return err
	}
	literal := regexp.QuoteMeta(pattern)
	expr, known := map[string]string{
		"starts_with": "^" + literal, "ends_with": literal + "$", "contains": literal, "regex": pattern,
	}[operator]
	key := map[string]string{
		"commit_message_pattern": "commit-message", "commit_author_email_pattern": "author-email",
		"committer_email_pattern": "committer-email", c.target + "_name_pattern": "ref-name",
	}[kind]
	if key == "ref-name" { // GitHub always searches the short name
		expr = strings.ReplaceAll(expr, "refs/", "ref(?:s)/")
	}
	if expr == "" || strings.HasPrefix(expr, "re:") {
		expr = "(?:" + expr + ")"
	}
	if _, err := refmatch.Search(expr); !known || key == "" || err != nil {
		c.drop(fmt.Sprintf("%s with %s %s cannot be read for this target, so what it refuses passes", kind, escape.Quote(operator), escape.Quote(pattern)))
		return nil
	}
	if c.searches[key] == nil {
		c.searches[key] = map[string][]string{}
	}
	part := "must"
	if negate {
		part = "must-not"
	}
	c.searches[key][part] = append(c.searches[key][part], visible(expr))
	return nil
}
