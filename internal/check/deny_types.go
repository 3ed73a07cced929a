package check

import (
	"slices"
	"strings"
)

var denyTypes = &Check{
	Key: "deny-types",
	Schema: `{"description": "Types of entry that may not be added.", "anyOf": [{"enum": ["symlink", "submodule", "executable", "binary"]},
		{"type": "array", "items": {"enum": ["symlink", "submodule", "executable", "binary"]}, "minItems": 1}]}`,
	Hint: "run REBASE, mark each such commit `edit`, and take the entry out of it; git update-index --chmod=-x clears the executable bit",
	Parse: func(_ *Parser, list Node) Setting {
		var types DenyTypes
		for _, v := range list.Some() {
			types = append(types, v.Word("symlink", "submodule", "executable", "binary"))
		}
		slices.Sort(types)
		return slices.Compact(types)
	},
}

// DenyTypes refuses a new entry of one of the types, and a change to one of them.
type DenyTypes []string

func (DenyTypes) Check() *Check  { return denyTypes }
func (d DenyTypes) Form() string { return strings.Join(d, " ") }

func (d DenyTypes) File(pass *Pass, file *File) error {
	for _, kind := range d {
		if became, err := file.became(kind); err != nil {
			return err
		} else if became {
			pass.Refuse("which has the denied type " + kind)
		}
	}
	return nil
}

func (f *File) became(kind string) (bool, error) {
	if is, err := f.is(kind); err != nil || !is {
		return false, err
	}
	earlier, err := f.Earlier()
	if err != nil {
		return false, err
	}
	for _, version := range earlier {
		if was, err := version.is(kind); err != nil || was {
			return false, err
		}
	}
	return true, nil
}

func (v Version) is(kind string) (bool, error) {
	if kind == "binary" {
		return v.IsBinary()
	}
	return kind == "symlink" && v.Symlink || kind == "submodule" && v.Submodule || kind == "executable" && v.Executable, nil
}
