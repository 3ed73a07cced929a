package check

import (
	"fmt"
	"strings"

	"git-update-hook/internal/text/escape"
)

var run = &Check{
	Key: "run",
	Schema: `{"description": "Programs that get REF OLD NEW. One with arguments is a list of its own.",
		"anyOf": [{"$ref": "#/definitions/texts"}, {"type": "array", "items": {"$ref": "#/definitions/texts"}, "minItems": 1}]}`,
	Hint:     "mend what the program reports, or ask an administrator what it checks",
	Parse:    parseRun,
	OnDelete: true,
}

// Run refuses what other programs refuse. Each comes with its first arguments.
type Run [][]string

func parseRun(p *Parser, list Node) Setting {
	var programs Run
	for _, entry := range list.Some() {
		var argv []string
		for _, v := range entry.Some() {
			argv = append(argv, v.Text())
		}
		if len(argv) > 0 && p.OnServer {
			argv[0] = serverProgram(entry, argv[0])
		} else if len(argv) > 0 && (!strings.Contains(argv[0], "/") || argv[0][0] == '-' || strings.Contains(argv[0], " -")) {
			entry.Fail(escape.Quote(argv[0]) + " is not the path of a program; `run` lists programs, " +
				"and one with arguments is a list of its own, as in `[[/usr/bin/scan, --quick]]`")
		}
		programs = append(programs, argv)
	}
	return programs
}

// serverProgram confines a program to checks/, or the right to push the policy would be a shell.
func serverProgram(entry Node, program string) string {
	name := strings.TrimPrefix(program, "checks/")
	if name == "" || name[0] == '.' || strings.ContainsAny(name, "/ ") {
		entry.Fail("on a server, `run` names only programs in the account's checks/, as in `checks/scan`")
	}
	return "checks/" + name
}

func (Run) Check() *Check  { return run }
func (r Run) Form() string { return fmt.Sprintf("%q", [][]string(r)) }

func (r Run) Update(pass *Pass, update *Update) error {
	for _, argv := range r {
		code, err := update.Run(argv)
		if err != nil {
			return err
		} else if code != 0 {
			pass.Refuse(fmt.Sprintf("%s refuses it with exit code %d", argv[0], code))
		}
	}
	return nil
}
