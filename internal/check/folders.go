package check

import (
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"git-update-hook/refmatch"
)

// leadsThrough reports whether a pattern spells out a path as one of its
// folders. apps/*/deploy/** leads through apps, apps/x and apps/x/deploy, so a
// symbolic link at any of these decides what a checkout has in a guarded folder.
func leadsThrough(pattern *refmatch.Pattern, path string, vars refmatch.Vars) (bool, error) {
	if prefix, _ := pattern.Prefix(); !strings.HasPrefix(path+"/", prefix) {
		return strings.HasPrefix(prefix, path+"/"), nil
	}
	if pattern.Match(path+"/", vars) {
		return true, nil
	}
	literal := func(text string) string { return "(?-i:" + regexp.QuoteMeta(strings.ToValidUTF8(text, "\ufffd")) + ")" }
	_, expr := pattern.Expr(literal(vars.User), literal(vars.Default))
	tree, err := syntax.Parse(expr, syntax.Perl|syntax.DotNL)
	if err != nil {
		return false, err
	}
	folders := foldersOf(tree, nil, false)
	// ** stands for any folder, so counting it would refuse every link under
	// **/*.pem. It counts only between two folders that are spelled out.
	spelled := func(f folder) bool { return !f.anyDepth }
	first := slices.IndexFunc(folders, spelled)
	var exprs []string
	for i, f := range folders {
		if !f.anyDepth || first == 0 && slices.ContainsFunc(folders[i:], spelled) {
			exprs = append(exprs, (&syntax.Regexp{Op: syntax.OpConcat, Sub: f.parts}).String())
		}
	}
	if len(exprs) == 0 {
		return false, nil
	}
	return regexp.MatchString(`\A(?:`+strings.Join(exprs, "|")+`)\z`, path)
}

// A folder is the part of an expression before one of its slashes.
type folder struct {
	parts    []*syntax.Regexp
	anyDepth bool // it ends in .* or .+
}

// foldersOf lists the folders of an expression that follows before.
func foldersOf(re *syntax.Regexp, before []*syntax.Regexp, anyDepth bool) (folders []folder) {
	switch re.Op {
	case syntax.OpLiteral:
		for i, r := range re.Rune {
			if r == '/' {
				head := &syntax.Regexp{Op: syntax.OpLiteral, Flags: re.Flags, Rune: re.Rune[:i]}
				folders = append(folders, folder{append(slices.Clip(before), head), anyDepth && i == 0})
			}
		}
		return folders
	case syntax.OpStar, syntax.OpPlus, syntax.OpRepeat:
		return foldersOf(re.Sub[0], append(slices.Clip(before), &syntax.Regexp{Op: syntax.OpStar, Sub: re.Sub}), true)
	}
	for _, sub := range re.Sub {
		folders = append(folders, foldersOf(sub, before, anyDepth)...)
		if re.Op == syntax.OpConcat {
			before = append(slices.Clip(before), sub)
			anyDepth = (sub.Op == syntax.OpStar || sub.Op == syntax.OpPlus) && sub.Sub[0].Op == syntax.OpAnyChar
		}
	}
	return folders
}
