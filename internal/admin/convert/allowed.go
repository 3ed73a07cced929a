package convert

import (
	"errors"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// Allowed converts what policy.ParseAllowed has read. The verdicts stay the same.
func Allowed(p *policy.Policy) (Result, error) {
	if len(p.Rules) == 0 || p.Rules[0].Line != 0 || p.Identity.Value+p.Audit.Value != "" || len(p.Protections) > 0 {
		return Result{}, errors.New("this is a YAML policy already; name its directory, or one of the two old files")
	}
	d := &document{heading: []string{"Converted from allowed-users and allowed-groups."}}
	lines := slices.DeleteFunc(slices.Clone(p.Rules), func(r policy.Rule) bool { return !r.Exclusive })
	d.addFormatRules(lines)
	for _, line := range lines {
		refs := refFields([]refPattern{refPatternOf(exprOf(line.Refs.Include[0]))})
		comment, who := filepath.Base(line.File)+":"+strconv.Itoa(line.Line), people(line.Who)
		if len(who) > 0 {
			d.addRule(comment, refs, who, "allow", line.Allow)
			comment = ""
		}
		// A line refuses whomever it does not name, which takes a rule of its own.
		if !slices.Contains(who, "anyone") {
			d.addRule(comment, refs, []string{"anyone"}, "deny", line.Allow)
		}
	}
	return d.result()
}

// addFormatRules spells out what the old format always refuses, if a line could allow it.
func (d *document) addFormatRules(lines []policy.Rule) {
	var reachesOthers, rewritesTags bool
	for _, line := range lines {
		prefix, _ := line.Refs.Include[0].Prefix()
		isBranch := strings.HasPrefix(prefix, "refs/heads/")
		reachesOthers = reachesOthers || !isBranch && !strings.HasPrefix(prefix, "refs/tags/")
		rewritesTags = rewritesTags || !isBranch && line.Allow&rewrite != 0
	}
	if reachesOthers {
		refs := []field{{"refs", "refs/**"}, {"except", "{branches: '**', tags: '**'}"}}
		d.addRule("Only branches and tags may be pushed.", refs, []string{"anyone"}, "deny", anything)
	}
	if rewritesTags {
		d.addRule("A tag is never moved or deleted.", []field{{"tags", "'**'"}}, []string{"anyone"}, "deny", rewrite)
	}
}

// exprOf keeps $USER apart from any letter that follows it.
func exprOf(pattern *refmatch.Pattern) string {
	const mark = "\xfe"
	_, expr := pattern.Expr(mark, "")
	parts := strings.Split(expr, mark)
	for i := 1; i < len(parts); i++ {
		if next := parts[i]; next != "" && isPlain(next[:1]) && !strings.Contains("/-_@", next[:1]) {
			parts[i] = "(?:$USER)" + next
		} else {
			parts[i] = "$USER" + next
		}
	}
	if expr == "" { // "+" alone is a pattern for the empty name
		return "(?:)"
	}
	return strings.Join(parts, "")
}

func people(who policy.Who) []string {
	var names []string
	for _, user := range who.Users {
		if exprOf(user) == ".*" {
			return []string{"anyone"}
		}
		names = append(names, nameText(user))
	}
	for _, group := range who.UnixGroups {
		names = append(names, "unix-group:"+nameText(group))
	}
	return names
}

func nameText(pattern *refmatch.Pattern) string {
	if name, complete := pattern.Prefix(); complete && name != "" {
		return personText(name)
	}
	return "re:" + visible(exprOf(pattern))
}
