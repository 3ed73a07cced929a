package convert

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/internal/text/suggest"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// A gitoliteRepo is the conversion of the lines for one repository, or for one pattern of them.
type gitoliteRepo struct {
	*document
	conf  *gitoliteConf
	lines []confLine
	// options holds the switches that are on.
	options map[string]bool
	roles   map[string][]string // users and groups, by the role's name with an @
}

// The options that change what rules mean. One rule with C, D or M sets the
// first three, and so makes that right a separate one for all rules.
const (
	separateCreate = "CREATE_IS_C"
	separateDelete = "DELETE_IS_D"
	separateMerge  = "MERGE_CHECK"
	denyRules      = "deny-rules"
)

// Gitolite converts the rules that a gitolite.conf has for one repository. The
// name may be empty if the file has no other.
func Gitolite(path, name string) (Result, error) {
	conf, err := readGitolite(path)
	if err != nil {
		return Result{}, err
	}
	g := &gitoliteRepo{document: &document{}, conf: conf}
	if name, err = g.choose(strings.TrimSuffix(name, ".git")); err != nil {
		return Result{}, fmt.Errorf("%s: %w", path, err)
	}
	g.heading = []string{
		"Converted from gitolite's rules for " + name + ".",
		"Behind gitolite's own shell the pusher is in GL_USER; see the identity key for other front ends.",
	}
	g.identity, g.dropped = "env:GL_USER", conf.dropped
	g.options = switchesOf(g.lines)
	if _, has := conf.templates[name]; has {
		g.drop(policy.Position{File: path}, "the template data of "+escape.Quote(name)+" is read only with --server")
	}
	for _, line := range g.lines {
		g.convertLine(line)
	}
	g.convertPathRules()
	return g.result()
}

// choose gathers the lines that apply to the repository.
func (g *gitoliteRepo) choose(name string) (string, error) {
	var all []string
	for _, s := range g.conf.sections {
		all = append(all, g.conf.repoNames(s)...)
	}
	slices.Sort(all)
	if all = slices.Compact(all); name == "" && len(all) > 1 {
		return "", fmt.Errorf("the file has rules for %d repositories (%s); choose one with --name", len(all), escape.Clip(strings.Join(all, ", "), 200))
	} else if name == "" {
		name = append(all, "@all")[0]
	}
	named := name == "@all"
	for _, s := range g.conf.sections {
		byName := slices.ContainsFunc(g.conf.repoNames(s), func(pattern string) bool { return namesRepo(pattern, name) })
		if named = named || byName; byName || slices.Contains(s.repos, "@all") {
			g.lines = append(g.lines, s.lines...)
		}
	}
	if !named && (len(g.lines) == 0 || len(all) > 0) {
		return "", errors.New("no repo line names " + escape.Quote(name) + suggest.Advice(name, all))
	}
	return name, nil
}

func namesRepo(pattern, name string) bool {
	re, err := regexp.Compile("^" + strings.ReplaceAll(pattern, "CREATOR", "[^/]+") + "$")
	if err != nil { // a name such as c++ is no valid expression
		return pattern == name
	}
	return pattern == name || re.MatchString(name)
}

// switches returns the options that a line turns on or off.
func (line confLine) switches() map[string]bool {
	set := map[string]bool{}
	for option, letter := range map[string]string{separateCreate: "C", separateDelete: "D", separateMerge: "M", denyRules: "-"} {
		for _, start := range []string{"option ", "config gitolite-options."} {
			if value, ok := strings.CutPrefix(line.text, start+option+" ="); ok {
				value = strings.Trim(value, ` "'`)
				set[option] = value != "0" && value != ""
			}
		}
		if line.writes() && strings.Contains(line.permission, letter) {
			set[option] = true
		}
	}
	return set
}

func switchesOf(lines []confLine) map[string]bool {
	set := map[string]bool{}
	for _, line := range lines {
		maps.Copy(set, line.switches())
	}
	return set
}

func (line confLine) writes() bool { return strings.HasPrefix(line.permission, "RW") }
func (line confLine) denies() bool { return line.permission == "-" }

func (line confLine) comment() string {
	return filepath.Base(line.File) + ":" + strconv.Itoa(line.Line) + ": " + line.text
}

func (g *gitoliteRepo) actions(permission string) policy.Actions {
	if permission == "-" {
		return anything
	}
	var set policy.Actions
	letters := map[policy.Action]string{policy.Create: "W", policy.Update: "W", policy.Force: "+", policy.Delete: "+"}
	if g.options[separateCreate] {
		letters[policy.Create] = "C"
	}
	if g.options[separateDelete] {
		letters[policy.Delete] = "D"
	}
	for action, letter := range letters {
		if strings.HasPrefix(permission, "RW") && strings.Contains(permission, letter) {
			set |= policy.SetOf(action)
		}
	}
	return set
}

func (g *gitoliteRepo) convertLine(line confLine) {
	quoted := escape.Quote(line.text)
	switch {
	case strings.HasPrefix(line.text, "option CREATE_IS_C "), strings.HasPrefix(line.text, "option DELETE_IS_D "):
		return
	case line.permission == "":
		g.drop(line.Position, quoted+" is a setting of gitolite's own")
		return
	case line.permission == "R":
		g.drop(line.Position, quoted+" is a read rule, which only --server converts")
		return
	case line.permission == "C":
		g.drop(line.Position, quoted+" is about creating repositories")
		return
	case strings.HasSuffix(line.permission, "M"):
		g.drop(line.Position, "the M of "+quoted+" lets only some push merges; see linear-history")
	}
	refs, who, verb := refFields(g.refPatterns(line)), g.who(line), "allow"
	if line.permission == "-" {
		verb = "deny"
	}
	if len(refs) > 0 && len(who) > 0 {
		g.addRule(line.comment(), refs, who, verb, g.actions(line.permission))
	}
}

func (g *gitoliteRepo) refPatterns(line confLine) []refPattern {
	for _, refex := range line.refexes {
		if _, isPath := pathRefex(refex); !isPath && isVREF(refex) {
			g.drop(line.Position, escape.Quote(refex)+" calls a program of gitolite's; see the protections, such as run")
		}
	}
	return g.refsOf(line)
}

// wholeNames turns a refex into expressions for whole names. gitolite puts a
// "^" before it and nothing around it, so only the first alternative is anchored.
func (g *gitoliteRepo) wholeNames(line confLine, refex string) []string {
	expr := strings.Replace(refex, "/USER/", "/$USER/", 1)
	if _, err := refmatch.RE2(expr); err != nil {
		g.drop(line.Position, "the refex "+escape.Quote(refex)+" is beyond RE2: "+err.Error())
		if line.denies() { // to leave it out would allow more
			return []string{widest(refex)}
		}
		return nil
	}
	if strings.Contains(expr, "(?") || strings.Contains(expr, `\Q`) {
		return []string{".*(?:^" + expr + ").*"}
	}
	return searched(expr)
}

// widest returns an expression for all that a refex could match.
func widest(refex string) string {
	if strings.HasPrefix(refex, "VREF/NAME/") {
		return "VREF/NAME/.*"
	}
	return "refs/.*"
}

// searched returns expressions for the whole names in which Perl finds "^" + expr.
func searched(expr string) []string {
	var exprs []string
	for i, parts := range alternatives(tokens(expr)) {
		if len(parts) > 0 && parts[0] == "^" {
			parts = parts[1:]
		} else if i > 0 {
			parts = append([]string{".", "*"}, parts...)
		}
		if last := len(parts) - 1; last >= 0 && parts[last] == "$" {
			parts = parts[:last]
		} else if last < 1 || parts[last-1] != "." || parts[last] != "*" {
			parts = append(parts, ".*")
		}
		exprs = append(exprs, strings.Join(parts, ""))
	}
	return slices.DeleteFunc(exprs, func(expr string) bool { return expr == "" })
}

func (g *gitoliteRepo) who(line confLine) []string {
	var who []string
	for _, user := range line.users {
		_, defined := g.conf.groups[user]
		switch role := strings.TrimPrefix(user, "@"); {
		case user == "@all":
			return []string{"anyone"}
		case !defined && (role == "CREATOR" || role == "READERS" || role == "WRITERS"):
			g.drop(line.Position, "the role "+role+" is kept in each repository, not in this file; name its users")
		case defined:
			g.addGroup(line, user)
			who = append(who, "group:"+role)
		case role != user:
			g.drop(line.Position, "the group "+escape.Quote(user)+" is not defined in this file")
		default:
			who = append(who, personText(user))
		}
	}
	return who
}

func (g *gitoliteRepo) addGroup(line confLine, group string) {
	if slices.ContainsFunc(g.groups, func(f field) bool { return f.key == group[1:] }) {
		return
	}
	var members []string
	for _, member := range g.conf.groups[group] {
		if member == "@all" {
			g.drop(line.Position, "@all is a member of "+escape.Quote(group)+", which gitolite accepts and ignores")
		} else if text := text(personText(member)); !slices.Contains(members, text) {
			members = append(members, text)
		}
	}
	g.groups = append(g.groups, field{group[1:], "[" + strings.Join(members, ", ") + "]"})
}

// refExprs returns expressions for the refs that a rule names, without its VREFs.
func (g *gitoliteRepo) refExprs(line confLine) []string {
	if len(line.refexes) == 0 {
		return []string{"refs/.*"}
	}
	var exprs []string
	for _, refex := range line.refexes {
		if isVREF(refex) {
			continue
		}
		if !strings.HasPrefix(refex, "refs/") {
			refex = "refs/heads/" + refex
		}
		exprs = append(exprs, g.wholeNames(line, refex)...)
	}
	return exprs
}

func isVREF(refex string) bool {
	return strings.HasPrefix(refex, "VREF/") || strings.HasPrefix(refex, "NAME/")
}

func (g *gitoliteRepo) refsOf(line confLine) []refPattern {
	var patterns []refPattern
	for _, expr := range g.refExprs(line) {
		patterns = append(patterns, refPatternOf(expr))
	}
	return patterns
}
