package check

import (
	"fmt"
	"strconv"
	"unicode/utf8"
)

var maxPathLength = &Check{
	Key:    "max-path-length",
	Schema: `{"description": "Characters.", "type": "integer", "minimum": 1}`,
	Hint:   "run REBASE, mark each such commit `edit`, and shorten the path there with git mv",
	Parse:  func(_ *Parser, v Node) Setting { return MaxPathLength(v.Count()) },
}

// MaxPathLength refuses to add or edit a file whose path has more characters.
type MaxPathLength int

func (MaxPathLength) Check() *Check      { return maxPathLength }
func (limit MaxPathLength) Form() string { return strconv.Itoa(int(limit)) }

func (limit MaxPathLength) Path(_ *Pass, path string, _ bool) (Guard, error) {
	if length := utf8.RuneCountInString(path); length > int(limit) {
		return Guard{Writing: fmt.Sprintf("a path of %d characters; the limit is %d", length, limit)}, nil
	}
	return Guard{}, nil
}
