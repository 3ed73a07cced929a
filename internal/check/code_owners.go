package check

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"git-update-hook/internal/check/codeowners"
	"git-update-hook/internal/text/escape"
)

var codeOwners = &Check{
	Key:    "code-owners",
	Schema: `{"description": "Each changed path needs one of its owners in CODEOWNERS as pusher or approver.", "type": "boolean"}`,
	Hint:   approvalsHint,
	Parse:  whenTrue(CodeOwners{}),
}

// CodeOwners refuses a change to a path unless one of its owners pushes or approves it.
type CodeOwners struct{}

// ownersFiles is where the file may be. The first that exists counts.
var ownersFiles = []string{".github/CODEOWNERS", "CODEOWNERS", "docs/CODEOWNERS"}

func (CodeOwners) Check() *Check { return codeOwners }
func (CodeOwners) Form() string  { return "true" }
func (CodeOwners) Approvers() string {
	return "an approval by an owner of each path that the pusher does not own"
}

func (CodeOwners) Lint(users Users) string {
	if users.MayApprove("") {
		return ""
	}
	return noApprovalRule
}

func (CodeOwners) Update(pass *Pass, update *Update) error {
	if strings.HasPrefix(update.Ref, ApprovalsFolder) {
		return nil
	}
	file, err := readOwners(update.Before)
	if err != nil {
		return err
	}
	next, err := readOwners(update.After)
	if err != nil {
		return err
	}
	// A file that cannot be read would stop every later push.
	if next != nil && len(next.Faults) > 0 && (file == nil || !slices.Equal(next.Faults, file.Faults)) {
		pass.Refuse("in the new tip, " + next.Faults[0])
	}
	if file == nil {
		return nil
	}
	paths, err := update.Changed()
	if err != nil {
		return err
	}
	// A line that cannot be read may be the one that owns a path, so only the repair may land.
	if len(file.Faults) > 0 && slices.ContainsFunc(paths, func(path string) bool { return !isOwnersFile(path) }) {
		pass.Refuse(file.Faults[0] + "; first push a change to that file alone, which mends it")
		return nil
	}
	if next != nil && next.Name != file.Name && !slices.Contains(paths, file.Name) {
		paths = append(paths, file.Name) // a file that takes its place undoes it as much as an edit does
	}
	return requireOwners(pass, update, file, paths)
}

func requireOwners(pass *Pass, update *Update, file *codeowners.File, paths []string) error {
	owned := map[*codeowners.Line][]string{}
	for _, path := range paths {
		line := file.Owning(path)
		owned[line] = append(owned[line], path)
	}
	for _, line := range file.Lines {
		if len(owned[line]) > 0 && len(line.Owners) > 0 {
			if err := requireOwner(pass, update, line, owned[line]); err != nil {
				return err
			}
		}
	}
	return nil
}

func isOwnersFile(path string) bool {
	return slices.Contains(ownersFiles, strings.TrimSuffix(path, "/"))
}

// Unreadable is the error of Update.Before and After for a file that is there, but of no use.
type Unreadable string

func (u Unreadable) Error() string { return string(u) }

func readOwners(read func(path string) ([]byte, error)) (*codeowners.File, error) {
	for _, name := range ownersFiles {
		data, err := read(name)
		if fault, ok := errors.AsType[Unreadable](err); ok {
			return codeowners.Unreadable(name, fault), nil
		} else if err != nil {
			return nil, err
		} else if data != nil {
			return codeowners.Parse(name, data), nil
		}
	}
	return nil, nil
}

func requireOwner(pass *Pass, update *Update, line *codeowners.Line, paths []string) error {
	approval, err := update.Approval()
	if err != nil {
		return err
	}
	var able, unknown []string
	complete := true
	for _, owner := range line.Owners {
		people := pass.owner(owner)
		if people == nil {
			unknown = append(unknown, owner)
			continue
		}
		if given, err := pass.among(people, append([]string{pass.Pusher}, approval.By...)); err != nil || len(given) > 0 {
			return err
		}
		names, all := people.Listed()
		able, complete = append(able, names...), complete && all
	}
	fault := escape.Clip(strings.TrimSuffix(paths[0], "/"), 300)
	if len(paths) > 1 {
		fault += fmt.Sprintf(", with %d more,", len(paths)-1)
	}
	fault += " needs an approval by " + few(line.Owners) + " (" + line.Where + "); the update has " + approval.count(approval.By)
	if len(unknown) > 0 {
		fault += "; the policy does not know " + few(unknown) + ", who can approve nothing"
	}
	pass.Refuse(fault)
	slices.Sort(able)
	pass.ask(update, approval, slices.Compact(able), complete)
	return nil
}

// owner returns whom an owner stands for, or nil. GitHub takes a name in any case.
func (p *Pass) owner(owner string) People {
	name, isHandle := strings.CutPrefix(owner, "@")
	if _, team, isTeam := strings.Cut(name, "/"); isHandle && isTeam {
		return cmp.Or(p.Directory.Group(team), p.Directory.Group(strings.ToLower(team)))
	}
	if !isHandle {
		name = p.Directory.WithEmail(owner)
	}
	known := p.Directory.Known()
	if slices.Contains(known, name) {
		return oneUser(name)
	}
	if alike := slices.DeleteFunc(slices.Clone(known), func(user string) bool { return !SameFold(user, name) }); len(alike) == 1 {
		return oneUser(alike[0])
	}
	return nil
}

type oneUser string

func (u oneUser) Has(user string, _ func() ([]string, error)) (bool, error) {
	return user == string(u), nil
}
func (u oneUser) Listed() ([]string, bool) { return []string{string(u)}, true }
func (u oneUser) Form() string             { return string(u) }
func (u oneUser) String() string           { return string(u) }
