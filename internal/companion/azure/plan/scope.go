package plan

import (
	"path"
	"slices"
	"strings"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/refmatch"
)

// A scope is one ref, or all refs whose names start with some text.
type scope struct {
	text string
	open bool // text is a prefix
}

// A side is one of the sets of refs that a plan asks about at a token. Longer
// tokens of the plan take their refs out of each.
type side uint8

const (
	itself side = iota // the ref of that name
	below              // the refs in the folder of that name
	around             // both, as if the policy did not mention the name
)

// token returns the ref or folder that needs a token for the scope's sake.
func (s scope) token() string {
	if s.open {
		return s.text[:strings.LastIndexByte(s.text, '/')]
	}
	return s.text
}

// holds reports whether the scope has any of the refs on a side of a token.
// It has them all, unless it is open and ends within a segment.
func (s scope) holds(ref string, at side) bool {
	if !s.open {
		return at == itself && ref == s.text
	}
	return strings.HasPrefix(ref, s.text) || at == below && ref == s.token()
}

func anyHolds(scopes []scope, ref string, at side) bool {
	return slices.ContainsFunc(scopes, func(s scope) bool { return s.holds(ref, at) })
}

// A coverage is what some patterns match, as nearly as tokens can say it.
type coverage struct {
	exact []scope // all of these refs match
	loose []loose // some of these refs match
	// outside has the patterns that name refs which have no tokens.
	outside []*refmatch.Pattern
}

type loose struct {
	scope
	pattern *refmatch.Pattern
}

// widest returns scopes that hold every match.
func (r *coverage) widest() []scope {
	scopes := slices.Clone(r.exact)
	for _, l := range r.loose {
		scopes = append(scopes, l.scope)
	}
	return scopes
}

func coverageOf(patterns []*refmatch.Pattern, user, defaultBranch string) *coverage {
	r := &coverage{}
	for _, pattern := range patterns {
		for _, s := range alternativesOf(pattern, user, defaultBranch) {
			r.add(pattern, s)
		}
	}
	return r
}

func (r *coverage) add(pattern *refmatch.Pattern, s alternative) {
	if s.isWhole() {
		r.addWhole(pattern, s.text)
		return
	}
	found := false
	for _, folder := range azure.Folders {
		if strings.HasPrefix(folder, s.text) { // as in refs/**, which has all three
			r.addOpen(pattern, alternative{folder + "/", s.rest})
			found = true
		}
	}
	switch {
	case found:
	case azure.FolderOf(s.text) != "":
		r.addOpen(pattern, s)
	case strings.HasPrefix(s.text, "refs/"):
		r.outside = append(r.outside, pattern)
	}
}

func (r *coverage) addWhole(pattern *refmatch.Pattern, ref string) {
	switch {
	case !refmatch.ValidRef(ref), slices.Contains(azure.Folders, ref): // no ref has such a name
	case azure.CheckRef(ref) != nil:
		r.outside = append(r.outside, pattern)
	default:
		r.exact = append(r.exact, scope{text: ref})
	}
}

func (r *coverage) addOpen(pattern *refmatch.Pattern, s alternative) {
	open := scope{s.text, true}
	switch folder, _ := path.Split(s.text); {
	case !refmatch.ValidRef(folder + "x"): // no ref is in such a folder
	case azure.CheckRef(open.token()) != nil:
		r.outside = append(r.outside, pattern)
	case s.rest == unknown || folder != s.text:
		r.loose = append(r.loose, loose{open, pattern})
	default:
		r.exact = append(r.exact, open)
	}
}
