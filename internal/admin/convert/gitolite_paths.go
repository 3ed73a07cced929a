package convert

import (
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

// unnamedUser stands for every user that the file does not name.
const unnamedUser = ""

func pathRefex(refex string) (path string, ok bool) {
	return strings.CutPrefix(strings.TrimPrefix(refex, "VREF/"), "NAME/")
}

func (line confLine) hasPaths() bool {
	return slices.ContainsFunc(line.refexes, func(refex string) bool { _, ok := pathRefex(refex); return ok })
}

// convertPathRules makes one protection of each set of VREF/NAME rules that
// some pushers are under, and lets the other pushers bypass it.
func (g *gitoliteRepo) convertPathRules() {
	if !slices.ContainsFunc(g.lines, confLine.hasPaths) {
		return
	}
	var kinds []string
	writers, limits := g.writers(), map[string]string{}
	for _, user := range writers {
		limit, inexact := g.pathLimits(user, g.rights(user))
		if inexact != "" {
			g.dropPathRules(user, inexact)
		}
		if limits[user] = limit; limits[user] != "" && !slices.Contains(kinds, limits[user]) {
			kinds = append(kinds, limits[user])
		}
	}
	for _, kind := range kinds {
		exempt := slices.DeleteFunc(slices.Clone(writers), func(user string) bool { return limits[user] == kind })
		limited := writers[slices.IndexFunc(writers, func(user string) bool { return limits[user] == kind })]
		if slices.Contains(exempt, unnamedUser) {
			g.dropPathRules(limited, "it limits some pushers while @all may push, and a protection can only exempt those it names")
			continue
		}
		protection := entry{comment: "From VREF/NAME. gitolite compares the two ends of each update; this judges each commit, when it first arrives."}
		protection.set("refs", "refs/**")
		for i, user := range exempt {
			exempt[i] = personText(user)
		}
		if len(exempt) > 0 {
			protection.set("bypass", list(exempt...))
			g.dropPathRules(limited, "gitolite also stops this pusher from moving a ref across another's change to those paths, and the protection does not")
		}
		protection.set("paths", kind)
		g.protect = append(g.protect, protection)
	}
}

// writers lists the users that may push at all.
func (g *gitoliteRepo) writers() []string {
	users := []string{unnamedUser}
	for _, line := range g.lines {
		for _, user := range line.users {
			if user[0] == '@' {
				users = append(users, g.conf.groups[user]...)
			} else {
				users = append(users, user)
			}
		}
	}
	slices.Sort(users)
	return slices.DeleteFunc(slices.Compact(users), func(user string) bool { return user == "@all" || g.rights(user) == 0 })
}

func roleOf(name string) string { return "@" + strings.TrimPrefix(name, "@") }

func (g *gitoliteRepo) names(line confLine, user string) bool {
	is := func(name string) bool {
		return name == "@all" || name == user || g.conf.members[membership{name, user}]
	}
	return slices.ContainsFunc(line.users, func(name string) bool {
		return is(name) || len(g.roles) > 0 && slices.ContainsFunc(g.roles[roleOf(name)], is)
	})
}

// rights returns what a user may do to some ref.
func (g *gitoliteRepo) rights(user string) policy.Actions {
	var set policy.Actions
	for _, line := range g.lines {
		onRefs := len(line.refexes) == 0 || slices.ContainsFunc(line.refexes, func(refex string) bool {
			return !strings.HasPrefix(refex, "VREF/") && !strings.HasPrefix(refex, "NAME/")
		})
		if line.permission != "-" && onRefs && g.names(line, user) {
			set |= g.actions(line.permission)
		}
	}
	return set
}

// pathLimits returns the value of paths for a user, or why there is none. In gitolite the first rule that matches
// a file decides, and a file that no rule matches passes. deny and only can say the same if the
// denials come first, apart from a last rule that denies everything.
func (g *gitoliteRepo) pathLimits(user string, rights policy.Actions) (value, inexact string) {
	var deny, only []string
	for _, line := range g.lines {
		if g.actions(line.permission) == 0 || !g.names(line, user) {
			continue
		}
		for _, path := range g.pathPatterns(line) {
			switch denies := line.permission == "-"; {
			case !denies && rights&^policy.SetOf(policy.Delete)&^g.actions(line.permission) != 0:
				return "", "it allows paths for some of a pusher's actions only"
			case path == "**" && !denies:
				return pathsValue(deny, nil), ""
			case path == "**" && len(only) > 0:
				return pathsValue(deny, only), ""
			case !denies:
				only = append(only, path)
			case len(only) > 0:
				return "", "it denies paths after it has allowed others"
			default:
				deny = append(deny, path)
			}
		}
	}
	return pathsValue(deny, nil), ""
}

func (g *gitoliteRepo) pathPatterns(line confLine) []string {
	var patterns []string
	for _, refex := range line.refexes {
		if path, ok := pathRefex(refex); ok {
			for _, expr := range g.wholeNames(line, "VREF/NAME/"+path) {
				patterns = append(patterns, patternText(strings.TrimPrefix(expr, "VREF/NAME/")))
			}
		}
	}
	return patterns
}

func pathsValue(deny, only []string) string {
	var fields []field
	if len(deny) > 0 {
		fields = append(fields, field{"deny", list(deny...)})
	}
	if len(only) > 0 {
		fields = append(fields, field{"only", list(only...)})
	}
	if fields == nil {
		return ""
	}
	return mapping(fields)
}

func (g *gitoliteRepo) dropPathRules(user, why string) {
	for _, line := range g.lines {
		if line.hasPaths() && g.names(line, user) {
			g.drop(line.Position, escape.Quote(line.text)+" has no exact counterpart: "+why)
		}
	}
}
