package policy

import (
	"slices"
	"strings"

	"git-update-hook/internal/check"
	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

var refKeys = []string{"branches", "tags", "refs"}

func folderOf(key string) (folder string, isRefKey bool) {
	switch key {
	case "branches":
		return branchFolder, true
	case "tags":
		return tagFolder, true
	}
	return "", key == "refs"
}

// readSelector takes the keys that rules and protections share.
func (p *parser) readSelector(s *Selector, v node) (taken bool) {
	s.onServer = p.IsServer()
	switch folder, isRefKey := folderOf(v.Key); {
	case isRefKey:
		s.Include = p.addRefs(s.Include, v, folder)
	case v.Key == "except":
		s.Except = p.refSetWith(v, "", nil)
	case v.Key == "repos" && p.IsServer():
		each(v.Some(), func(item node) { s.Repos = append(s.Repos, repoNamePattern(item)) })
	case v.Key == "repos":
		each(v.Some(), func(item node) { s.Repos = append(s.Repos, repoPattern(item)) })
	default:
		return false
	}
	return true
}

func requireRefs(patterns []*refmatch.Pattern, v node, what string) {
	if len(patterns) == 0 {
		v.Fail(what + " names no refs; give it `branches`, `tags` or `refs`")
	}
}

// refSetWith reads a mapping such as {branches: vendor/**}, which may have one other key.
func (p *parser) refSetWith(set node, other string, readOther func(node)) []*refmatch.Pattern {
	var patterns []*refmatch.Pattern
	entries := set.Entries()
	for _, v := range entries {
		if folder, ok := folderOf(v.Key); ok {
			patterns = p.addRefs(patterns, v, folder)
		} else if v.Key == other && readOther != nil {
			readOther(v)
		} else {
			v.Unknown(slices.Concat(refKeys, strings.Fields(other)))
		}
	}
	if len(entries) == 0 {
		requireRefs(patterns, set, escape.Quote(set.Key))
	}
	return patterns
}

func (p *parser) addRefs(patterns []*refmatch.Pattern, list node, folder string) []*refmatch.Pattern {
	for _, v := range list.Some() {
		text := v.Name()
		pattern := check.ParsePattern(v, text)
		if warning := misspelledRef(text, pattern, folder); warning != "" {
			p.warn(v, escape.Quote(text)+" "+warning)
		}
		patterns = append(patterns, pattern.Under(folder))
	}
	return patterns
}

func misspelledRef(text string, pattern *refmatch.Pattern, folder string) string {
	prefix, complete := pattern.Prefix()
	switch {
	case folder != "" && (strings.HasPrefix(prefix, branchFolder) || strings.HasPrefix(prefix, tagFolder)):
		return "is a full name, but this key adds " + folder + " to it; use `refs`, or the short name"
	case folder == "" && !strings.HasPrefix(prefix, "refs/") && (complete || !strings.HasPrefix("refs/", prefix)):
		return "is not a full ref name; use `branches` or `tags`, or start it with refs/"
	case strings.HasPrefix(text, "re:"):
		return ""
	case strings.HasSuffix(text, "/"):
		return "is a prefix, but the whole name must match; write " + escape.Quote(text+"**")
	case strings.Contains(text, ", "), strings.Contains(text, " "):
		return "is one pattern, and no ref holds a blank; write a list, as in `[main, next]`"
	}
	return check.RegexInGlob(text)
}

// repoPattern lets a relative glob match the end of the path.
func repoPattern(v node) *refmatch.Pattern {
	text := strings.TrimSuffix(v.Name(), "/")
	if strings.HasPrefix(text, "~") || strings.HasPrefix(text, "./") || strings.Contains(text, "../") {
		v.Fail("`repos` takes a whole path or its end, as in /srv/git/*.git or team/*.git")
	}
	if !strings.HasPrefix(text, "/") && !strings.HasPrefix(text, "**") && !strings.HasPrefix(text, "re:") {
		text = "**/" + text
	}
	return check.ParsePattern(v, text)
}
