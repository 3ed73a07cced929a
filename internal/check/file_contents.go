package check

import (
	"fmt"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

var fileContents = &Check{
	Key: "file-contents",
	Schema: `{"description": "Searches on each new line of a text file.", "type": "object", "additionalProperties": false, "required": ["must-not"],
		"properties": {"must-not": {"description": "RE2 searches that must find none.", "allOf": [{"$ref": "#/definitions/texts"}]}}}`,
	Hint: "run REBASE, mark each such commit `edit`, and mend the line there",
	Parse: func(_ *Parser, entry Node) Setting {
		var s FileContents
		for _, v := range entry.Entries() {
			if v.Key != "must-not" {
				v.Unknown([]string{"must-not"})
			}
			s = searchList(v)
		}
		if len(s) == 0 {
			entry.Fail("`file-contents` checks nothing; give it `must-not`")
		}
		return s
	},
}

// FileContents refuses a new line of a text file in which one of the searches finds a match.
type FileContents []*refmatch.Pattern

func (FileContents) Check() *Check  { return fileContents }
func (s FileContents) Form() string { return Searches{MustNot: s}.Form() }

// Lines names the first such line for each search. It never quotes one, as that may hold a secret.
func (s FileContents) Lines(pass *Pass, lines *Lines) error {
	if lines.Message || lines.Binary {
		return nil
	}
	for _, search := range s {
		if offset := firstLineWith(search, lines); offset >= 0 {
			pass.Refuse(fmt.Sprintf("where line %d must not match %s", lines.Number(offset), escape.Quote(search.String())))
		}
	}
	return nil
}

func firstLineWith(search *refmatch.Pattern, lines *Lines) int {
	for _, run := range lines.New {
		offset := run[0]
		for line := range strings.Lines(string(lines.Text[run[0]:run[1]])) {
			// With and without a carriage return, so that ^=======$ finds its line and \r finds that too.
			whole := strings.TrimSuffix(line, "\n")
			if bare, cut := strings.CutSuffix(whole, "\r"); search.Match(whole, refmatch.Vars{}) || cut && search.Match(bare, refmatch.Vars{}) {
				return offset
			}
			offset += len(line)
		}
	}
	return -1
}
