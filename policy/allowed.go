package policy

import (
	"cmp"
	"strings"
	"sync"

	"git-update-hook/internal/text/decode"
	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

const maxAllowedSize = 16 << 20

// ParseAllowed reads allowed-users and allowed-groups, the files of the script
// in Git's update hook howto. A missing file is one without data.
func ParseAllowed(users, groups File) (*Policy, error) {
	p := &Policy{Rules: formatRules(users.Name), Access: Position{File: users.Name}}
	if err := p.readAllowed(users, false); err != nil {
		return nil, err
	}
	if err := p.readAllowed(groups, true); err != nil {
		return nil, err
	}
	return p, nil
}

// formatRules returns what the format refuses whatever the files say.
func formatRules(file string) []Rule {
	tags := builtin(tagFolder + "**")
	return []Rule{{
		Position: Position{File: file},
		Refs: Selector{
			Include: []*refmatch.Pattern{builtin("refs/**")},
			Except:  []*refmatch.Pattern{builtin(branchFolder + "**"), tags},
		},
		Who: Who{Anyone: true}, Deny: allActions,
		Hint: "covers only refs/heads/ and refs/tags/",
	}, {
		Position: Position{File: file},
		Refs:     Selector{Include: []*refmatch.Pattern{tags}},
		Who:      Who{Anyone: true}, Deny: rewriteActions,
		Hint: "never lets an existing tag be moved or deleted",
	}}
}

func (p *Policy) readAllowed(file File, ofGroups bool) error {
	if err := checkSize(file, maxAllowedSize); err != nil {
		return err
	}
	text, err := decode.Text(file.Data)
	if err != nil {
		return Position{File: file.Name}.fault(err.Error())
	}
	if text != string(file.Data) {
		p.Changes = append(p.Changes, Position{File: file.Name}.reason(
			"the script cannot read CRLF, UTF-16 or a byte-order mark and passes over such lines; here they count"))
	}
	lines, lastFault := logicalLines(file.Name, text)
	return cmp.Or(p.readAllowedLines(lines, ofGroups), lastFault)
}

// readAllowedLines reads the parts of a long file side by side, each into its own stretch of the rules.
func (p *Policy) readAllowedLines(lines []Setting, ofGroups bool) error {
	const partSize = 1000
	if len(lines) > 0 { // slices.Grow would touch all the memory here, on one core
		p.Rules = append(make([]Rule, 0, len(p.Rules)+len(lines)), p.Rules...)
	}
	parts := make([]Policy, (len(lines)+partSize-1)/partSize)
	faults := make([]error, len(parts))
	read := func(i int) {
		own, start := lines[i*partSize:min((i+1)*partSize, len(lines))], len(p.Rules)+i*partSize
		parts[i].Rules = p.Rules[start : start : start+len(own)]
		for j := 0; j < len(own) && faults[i] == nil; j++ {
			faults[i] = parts[i].readAllowedLine(own[j].Position, own[j].Value, ofGroups)
		}
	}
	var readers sync.WaitGroup
	for i := range parts {
		if i+1 == len(parts) {
			read(i)
		} else {
			readers.Go(func() { read(i) })
		}
	}
	readers.Wait()
	for _, part := range parts {
		p.Rules, p.Warnings, p.Changes = append(p.Rules, part.Rules...), append(p.Warnings, part.Warnings...), append(p.Changes, part.Changes...)
	}
	return cmp.Or(faults...)
}

// logicalLines joins continued lines. Like the script it drops empty lines and
// full comment lines first, so a continuation reaches past them.
func logicalLines(file, text string) ([]Setting, error) {
	lines := make([]Setting, 0, min(strings.Count(text, "\n")+1, len(text)/16))
	var joined strings.Builder
	number, start := 0, 0
	for line := range strings.SplitSeq(text, "\n") {
		if number++; line == "" || line[0] == '#' {
			continue
		}
		if start == 0 {
			start = number
		}
		if backslashes := len(line) - len(strings.TrimRight(line, `\`)); backslashes%2 == 1 {
			joined.WriteString(line[:len(line)-1])
			continue
		}
		if line = joined.String() + line; strings.TrimLeft(line, " \t") != "" {
			lines = append(lines, Setting{Position{file, start}, line})
		}
		joined.Reset()
		start = 0
	}
	if start != 0 {
		return lines, Position{file, start}.fault("the line ends in a backslash, but no line follows")
	}
	return lines, nil
}

func (p *Policy) readAllowedLine(at Position, line string, ofGroups bool) error {
	fields := p.splitFields(at, line, make([]string, 0, 8))
	if len(fields) == 0 {
		return nil
	}
	rule := Rule{Position: at, Allow: pushActions, Exclusive: true}
	ref, rewrites := strings.CutPrefix(fields[0], "+")
	if rewrites {
		rule.Allow = allActions
		ref = strings.TrimPrefix(ref, "+") // the script strips a second one
	}
	patterns := make([]*refmatch.Pattern, len(fields))
	fields[0] = ref
	for i, field := range fields {
		pattern, err := readField(field, i == 0)
		if err != nil {
			return at.fault("bad pattern " + escape.Quote(field) + ": " + err.Error())
		}
		patterns[i] = pattern
		p.reviewField(at, field, pattern, i == 0)
	}
	rule.Refs.Include = patterns[:1:1]
	if ofGroups {
		rule.Who.UnixGroups = patterns[1:]
	} else {
		rule.Who.Users = patterns[1:]
	}
	p.Rules = append(p.Rules, rule)
	return nil
}

// splitFields splits at blanks that no backslash escapes, up to a comment.
func (p *Policy) splitFields(at Position, line string, fields []string) []string {
	plain := plainBlanks(line)
	for rest := plain; ; {
		for rest != "" && (rest[0] == ' ' || rest[0] == '\t') {
			rest = rest[1:]
		}
		if rest == "" {
			break
		}
		if rest[0] == '#' {
			p.reviewComment(at, rest, len(fields))
			break
		}
		end := 0
		for ; end < len(rest) && rest[end] != ' ' && rest[end] != '\t'; end++ {
			if rest[end] == '\\' && end+1 < len(rest) {
				end++
			}
		}
		fields, rest = append(fields, rest[:end]), rest[end:]
	}
	if plain != line && len(fields) > 0 && !strings.HasPrefix(line, strings.SplitN(plain, " #", 2)[0]) {
		p.Changes = append(p.Changes, at.reason("a no-break space separates fields here; the script takes it for part of a name"))
	}
	return fields
}

// readField compiles one field. Files written for the script double their
// backslashes to get them past the shell, so two read as one.
func readField(field string, isRef bool) (*refmatch.Pattern, error) {
	text := strings.ReplaceAll(field, `\\`, `\`)
	pattern, err := refmatch.Basic(text)
	if err != nil {
		return nil, err
	}
	if !isRef && pattern.UsesUser() {
		// As a name it would stand for anyone, which the script never granted.
		return refmatch.Basic(strings.ReplaceAll(text, "$USER", "[$]USER"))
	}
	return pattern, nil
}
