package policy

import (
	"slices"
	"strings"

	"git-update-hook/internal/check"
	"git-update-hook/refmatch"
)

// The folders of refs that a policy reserves once it uses them.
const (
	ApprovalsFolder = check.ApprovalsFolder
	KeptFolder      = "refs/kept/"
)

// Reserves returns the folders that the protection needs for itself. No ref in them counts as judged history.
func (p *Protection) Reserves() (folders []string) {
	if len(check.Of[check.NeedsApprovers](p.Content.others)) > 0 {
		folders = append(folders, ApprovalsFolder)
	}
	if p.Keep > 0 {
		folders = append(folders, KeptFolder)
	}
	return folders
}

// Reserves reports whether any protection needs a folder.
func (p *Policy) Reserves(folder string) bool {
	for i := range p.Protections {
		if slices.Contains(p.Protections[i].Reserves(), folder) {
			return true
		}
	}
	return false
}

// reserve puts rules first that no other can undo. They cover any case of the
// folder's name, as a file system may take refs/Kept for refs/kept.
func (p *Policy) reserve(file string) {
	add := func(folder, says string, except ...*refmatch.Pattern) {
		if !p.Reserves(folder) {
			return
		}
		pattern, err := refmatch.RE2("refs/(?i:" + strings.Trim(folder[len("refs"):], "/") + ")(/.*)?")
		if err != nil {
			panic(err)
		}
		refs := Selector{Include: []*refmatch.Pattern{pattern}, Except: except}
		p.Rules = slices.Insert(p.Rules, 0, Rule{Position: Position{File: file}, Refs: refs, Who: Who{Anyone: true}, Deny: allActions, Hint: says})
	}
	add(KeptFolder, "keeps old tips there, which no push can change")
	add(ApprovalsFolder, "lets only NAME write below "+ApprovalsFolder+"NAME/", builtin(ApprovalsFolder+"$USER/**"))
}
