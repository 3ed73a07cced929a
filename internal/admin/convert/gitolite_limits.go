package convert

import (
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

// A limit is the fields of a protection that some users are under.
type limit []field

var (
	sizePattern = lazy(`^[1-9][0-9]{0,11}$`)
	moves       = policy.SetOf(policy.Update, policy.Force)
	everyRef    = field{"refs", "refs/**"}
)

// addProtections makes one protection of each limit, and lets those who are not under it bypass it.
func (s *gitoliteServer) addProtections(scopes []*scope) {
	var set entrySet
	for _, in := range scopes {
		if !in.hasVREFs() && !in.options[separateMerge] {
			continue
		}
		writers, limits := s.those(func(user string) bool { return s.mayWrite(in, user) && !s.isShutOut(in, user) }), map[string][]limit{}
		var kinds []limit
		for _, user := range writers {
			files, _ := s.fileLimits(in, user)
			limits[user] = append(files, s.mergeLimits(in, user)...)
			for _, l := range limits[user] {
				if !l.isIn(kinds) {
					kinds = append(kinds, l)
				}
			}
		}
		for _, kind := range kinds {
			exempt := slices.DeleteFunc(slices.Clone(writers), func(user string) bool { return kind.isIn(limits[user]) })
			set.add(in.repos, "From a VREF or the qualifier M.", s.exempting(in, kind, exempt)...)
		}
	}
	s.protect = append(set.list(nil), entry{"gitolite takes no other characters in a ref's name.",
		[]field{everyRef, {"ref-name", mapping([]field{{"must", text(`^refs/[-0-9a-zA-Z._@/+,]*$`)}})}}})
}

func (w *scope) hasVREFs() bool {
	return slices.ContainsFunc(w.lines, func(line confLine) bool { return slices.ContainsFunc(line.refexes, isVREF) })
}

func (l limit) isIn(limits []limit) bool {
	return slices.ContainsFunc(limits, func(other limit) bool { return slices.Equal(l, other) })
}

func (s *gitoliteServer) exempting(in *scope, kind limit, exempt []string) []field {
	fields := slices.Clone(kind)
	if isPaths := kind[len(kind)-1].key == "paths"; isPaths && len(exempt) == 0 {
		s.drop(s.file, "in "+escape.Quote(in.name)+", VREF/NAME becomes paths, which refuses each new change to those files, "+
			"and lets a ref be created, moved or deleted across a change that the repository already has")
	} else if isPaths {
		fields = append(fields, field{"block", "all"})
		s.drop(s.file, "in "+escape.Quote(in.name)+", those under VREF/NAME may not push, as `paths` would let them move a ref "+
			"across another's change to those files; to accept that, remove `block` from the protection")
	}
	if slices.Contains(exempt, unnamedUser) {
		exempt = exempt[1:]
		s.drop(s.file, "in "+escape.Quote(in.name)+", a limit on some pushers also holds for users who are added later, until they are put under bypass")
	}
	if len(exempt) > 0 {
		fields = append(fields, field{"bypass", list(whoOf(exempt)...)})
	}
	return fields
}

// fileLimits converts the VREFs that a user is under. If one has no counterpart, ok is false, and the user must not push.
func (s *gitoliteServer) fileLimits(in *scope, user string) (limits []limit, ok bool) {
	if !in.hasVREFs() || !s.mayWrite(in, user) {
		return nil, true
	}
	certain := gitoliteRepo{document: in.document, conf: in.conf, options: in.options, roles: in.roles}
	var allowed []string
	for _, line := range in.lines {
		if line.denies() && s.mayName(in, line, user) {
			line.users = []string{"@all"}
		}
		certain.lines = append(certain.lines, line)
		for _, refex := range line.refexes {
			if _, isPath := pathRefex(refex); isPath || !isVREF(refex) || !in.names(line, user) || slices.Contains(allowed, refex) {
				continue
			}
			l, known := s.vrefLimit(line, refex)
			switch {
			case !known:
				s.drop(line.Position, escape.Quote(refex)+" calls a program of gitolite's, so those under it may not push; see the protections, such as run")
				return nil, false
			case line.denies():
				limits = append(limits, l)
			case in.rights(user)&^in.actions(line.permission) == 0:
				allowed = append(allowed, refex)
			}
		}
	}
	rights := in.rights(user)
	if in.wild != nil {
		rights = anything
	}
	paths, inexact := certain.pathLimits(user, rights)
	if inexact != "" {
		certain.dropPathRules(user, inexact+", so those under it may not push")
		return nil, false
	}
	if paths != "" {
		limits = append(limits, limit{everyRef, {"paths", paths}})
	}
	return limits, true
}

// vrefLimit converts the VREFs that come with gitolite and have a counterpart.
func (s *gitoliteServer) vrefLimit(line confLine, refex string) (l limit, known bool) {
	program, argument, _ := strings.Cut(strings.TrimPrefix(refex, "VREF/"), "/")
	switch {
	case program == "MAX_NEWBIN_SIZE" && sizePattern().MatchString(argument):
		s.drop(line.Position, escape.Quote(refex)+" becomes max-file-size, which also refuses text files and edits of that size")
		return limit{everyRef, {"max-file-size", argument}}, true
	case program == "MERGE-CHECK" && (argument == "" || isPlain(argument) && !strings.Contains(argument, "/")):
		s.drop(line.Position, escape.Quote(refex)+mergesInNewRefs)
		if argument == "" {
			return limit{everyRef, {"linear-history", "true"}}, true
		}
		return limit{{"branches", text(argument + "**")}, {"linear-history", "true"}}, true
	}
	return nil, false
}

const mergesInNewRefs = " becomes linear-history, which also refuses a merge in a new ref, and passes one that another ref already has"

// mergeLimits keeps merges from the refs for which a user has no rule with M.
func (s *gitoliteServer) mergeLimits(in *scope, user string) []limit {
	if !in.options[separateMerge] {
		return nil
	}
	var except []refPattern
	limited, denied := len(in.nearby) > 0, len(in.nearby) > 0
	for _, line := range in.lines {
		switch merges := strings.HasSuffix(line.permission, "M"); {
		case line.denies() && s.mayName(in, line, user):
			denied = denied || limited
		case line.writes() && !merges && s.mayName(in, line, user):
			limited = true
		case merges && !denied && in.names(line, user) && in.rights(user)&moves&^in.actions(line.permission) == 0:
			except = append(except, in.refsOf(line)...)
		}
	}
	if !limited || slices.Contains(except, refPattern{everyRef.key, everyRef.value}) {
		return nil
	}
	s.drop(s.file, "in "+escape.Quote(in.name)+", the qualifier M"+mergesInNewRefs)
	l := limit{everyRef}
	if len(except) > 0 {
		l = append(l, field{"except", mapping(refFields(except))})
	}
	return []limit{append(l, field{"linear-history", "true"})}
}
