package server

import (
	"slices"
	"strconv"
	"strings"
)

// excerpt returns the policy's YAML files with only what decides who may read and
// create a repository or, for a push, with all that can apply to it. Each entry stays on its line.
func (x index) excerpt(repo string, forPush bool) map[string][]byte {
	var kept []piece
	var mentioned []string
	groups, needsUsers, name := map[string]string{}, false, repo+wholeName
	for p := range x.pieces() {
		switch p.section {
		case keySection:
			continue
		case "repositories", "access", "protect":
			if !forPush && p.section != "repositories" || !hasTagFor(p.tags, name) {
				continue
			}
			mentioned, needsUsers = append(mentioned, strings.Split(p.groups, tagSplit)...), needsUsers || p.section == "protect"
		case "groups":
			groups[p.tags] += p.groups + tagSplit
		case "users", "revoked-keys":
			if !forPush {
				continue
			}
		}
		kept = append(kept, p)
	}
	used := map[string]bool{}
	for ; len(mentioned) > 0; mentioned = mentioned[1:] {
		if group := mentioned[0]; !used[group] {
			used[group], mentioned = true, append(mentioned, strings.Split(groups[group], tagSplit)...)
		}
	}
	return assemble(slices.DeleteFunc(kept, func(p piece) bool { // the audit log names all groups of a pusher
		return p.section == "groups" && !forPush && !used[p.tags] || p.section == "users" && !needsUsers
	}))
}

func hasTagFor(tags, name string) bool {
	for tag := range strings.SplitSeq(tags, tagSplit) {
		if strings.HasPrefix(name, tag) {
			return true
		}
	}
	return false
}

// assemble writes each file as one flow mapping.
func assemble(pieces []piece) map[string][]byte {
	brackets := map[string][2]string{
		"repositories": {"[", "]"}, "access": {"[", "]"}, "protect": {"[", "]"}, "groups": {"{", "}"}, "users": {"{", "}"},
	}
	files, line := map[string][]byte{}, 0
	for i, p := range pieces {
		text := files[p.file]
		if text == nil {
			text, line = []byte("{"), 1
			if !slices.ContainsFunc(pieces, func(other piece) bool { return other.file == p.file && other.section == "repositories" }) {
				text = append(text, "repositories: [], "...)
			}
		}
		for wanted, _ := strconv.Atoi(p.line); line < wanted; line++ {
			text = append(text, '\n')
		}
		inSameFile := func(j int) bool { return 0 <= j && j < len(pieces) && pieces[j].file == p.file }
		if !inSameFile(i-1) || pieces[i-1].section != p.section {
			text = append(text, p.section+": "+brackets[p.section][0]...)
		}
		if text = append(text, p.text...); !inSameFile(i+1) || pieces[i+1].section != p.section {
			text = append(text, brackets[p.section][1]...)
		}
		if text = append(text, ", "...); !inSameFile(i + 1) {
			text = append(text, '}')
		}
		files[p.file] = text
	}
	return files
}
