package prove

import (
	"cmp"
	"slices"

	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// An Access is what some people may do to some refs.
type Access struct {
	// Refs and Repos are the narrowest patterns of the entries that decide.
	// Refs is empty for the rights on a server's repository itself.
	Refs    string          `json:"refs"`
	Repos   string          `json:"repos,omitempty"`
	Who     []string        `json:"who"`
	Actions []policy.Action `json:"actions"`
	Example Example         `json:"example"` // its action is empty

	owners []string // those of Who that match as $USER
}

type accessKey struct {
	refs, repos string
	rights      policy.Actions
}

type accessTable struct {
	tags   *internedPattern
	rows   []*Access
	index  map[accessKey]*Access
	doubts []policy.Reason
}

// Who lists everyone's rights, or one person's, on all refs or on one. Only for
// one ref does it go by ref-name and safe-names too.
func (a *Analyzer) Who(p *policy.Policy, ref string, person *Person) (rows []*Access, doubts []policy.Reason, err error) {
	tags, err := refmatch.Glob("refs/tags/**")
	if err != nil {
		return nil, nil, err
	}
	a.servers = [2]policy.Position{p.Server}
	t, entries := &accessTable{tags: a.intern(tags), index: map[accessKey]*Access{}}, a.entriesOf(p, 0)
	err = (&walk{Analyzer: a, entries: entries, ref: ref, person: person, plainNames: ref == "", visit: t.visit}).run()
	limit, err := unproven(err, entries, p.Access.File)
	if err != nil {
		return nil, nil, err
	}
	slices.SortStableFunc(t.rows, func(x, y *Access) int {
		return cmp.Or(cmp.Compare(x.Refs, y.Refs), cmp.Compare(x.Repos, y.Repos), len(y.Actions)-len(x.Actions))
	})
	for i, row := range t.rows {
		row.tidy(i > 0 && t.rows[i-1].sameRefs(row) || i+1 < len(t.rows) && t.rows[i+1].sameRefs(row))
	}
	return t.rows, append(t.doubts, limit...), nil
}

func (r *Access) sameRefs(other *Access) bool { return r.Refs == other.Refs && r.Repos == other.Repos }

// tidy drops the names that a wider label includes.
func (r *Access) tidy(hasNeighbors bool) {
	if slices.Contains(r.owners, labelOwner) {
		r.owners = []string{labelOwner}
	}
	switch {
	case !slices.Contains(r.Who, labelOthers):
		r.Who = union(r.Who, r.owners)
	case !hasNeighbors:
		r.Who = []string{labelAnyone}
	default: // "anyone else" holds all that no other row names
		r.Who = union(r.Who, slices.DeleteFunc(r.owners, func(label string) bool { return label == labelOwner }))
		r.Who = append(slices.DeleteFunc(r.Who, func(label string) bool { return label == labelOthers }), labelOthers)
	}
}

func (t *accessTable) visit(rc *refCase) (err error) {
	rights, deciders := map[*userClass]policy.Actions{}, []*entry{}
	for _, c := range rc.userClasses {
		if rights[c], err = rc.rights(c); err != nil {
			return err
		}
		deciders = append(deciders, rc.rulesFor(c)...)
	}
	speaks := slices.ContainsFunc(deciders, func(e *entry) bool { return e.ofRepository() == (rc.ref == "") })
	if !speaks && (rc.walk.ref == "" || rc.assumed) {
		return nil // no rule speaks of these refs
	}
	for _, e := range rc.applying {
		if e.protection != nil && e.protection.Block != 0 {
			deciders = append(deciders, e)
		}
	}
	var key accessKey
	var folder []*internedPattern
	if rc.ref != "" && !actionsOn(rc.ref).Has(policy.Update) { // under refs/**, tags differ from the rest
		folder = []*internedPattern{t.tags}
	}
	if key.refs, key.repos = rc.where(deciders, folder...); rc.walk.ref != "" {
		key.refs = rc.ref
	}
	for i, c := range rc.userClasses {
		if slices.ContainsFunc(rc.userClasses[:i], func(other *userClass) bool { return rights[other] == rights[c] }) {
			continue
		}
		if key.rights = rights[c]; !rc.assumed {
			t.add(rc, c, key, rc.labels(func(other *userClass) bool { return rights[other] == key.rights }))
		} else if reason := doubt(deciders[0].Position, "that the table is complete for "+cmp.Or(key.refs, key.repos)); !slices.Contains(t.doubts, reason) {
			t.doubts = append(t.doubts, reason)
		}
	}
	return nil
}

func (t *accessTable) add(rc *refCase, c *userClass, key accessKey, labels []string) {
	row := t.index[key]
	if row == nil {
		row = &Access{Refs: key.refs, Repos: key.repos, Actions: key.rights.List(), Example: rc.example(c, "")}
		t.index[key], t.rows = row, append(t.rows, row)
	}
	if rc.owner == "" {
		row.Who = union(row.Who, labels)
	} else {
		row.owners = union(row.owners, labels)
	}
}
