package check

import (
	"slices"

	"git-update-hook/refmatch"
)

// A Judge says which of the commits that an update brings are judged. A later one judges fewer.
type Judge int

// The values of the key judge.
const (
	JudgeAll Judge = iota
	JudgeFirstParent
	JudgeTip
)

// An Extent is how much of an update the checks of a protection see.
type Extent struct {
	Judge         Judge
	Files, Except []*refmatch.Pattern
}

// ParseJudge reads the key judge.
func ParseJudge(v Node) Judge {
	words := []string{"all", "first-parent", "tip"}
	return Judge(max(slices.Index(words, v.Word(words...)), 0))
}

// NarrowsFiles reports whether any path is left out.
func (e Extent) NarrowsFiles() bool { return len(e.Files)+len(e.Except) > 0 }

// HasFile reports whether the checks see a path. They see a blob that has none.
func (e Extent) HasFile(pass *Pass, path string) (bool, error) {
	if !e.NarrowsFiles() || path == "" {
		return true, nil
	}
	covers := func(pattern *refmatch.Pattern, vars refmatch.Vars) (bool, error) {
		return Covers(pattern, path, vars), nil
	}
	if excepted, err := firstOf(pass, e.Except, covers); err != nil || excepted != nil {
		return false, err
	}
	named, err := firstOf(pass, e.Files, covers)
	return named != nil || len(e.Files) == 0, err
}
