package convert

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"git-update-hook/internal/store/policyfile"
	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

const adminRepo = "gitolite-admin"

// A gitoliteServer is the conversion of a whole account.
type gitoliteServer struct {
	*document
	conf    *gitoliteConf
	account GitoliteAccount
	file    policy.Position
	people  []string // unnamedUser, and then all who are named
	unread  []string // patterns for repositories that RE2 cannot read
}

// GitoliteServer converts a gitolite.conf and its account to a server's policy.
// Where it cannot say the same, it allows less, and lists that.
func GitoliteServer(confPath string, account GitoliteAccount) (Result, error) {
	conf, err := readGitolite(confPath)
	if err != nil {
		return Result{}, err
	}
	s := &gitoliteServer{conf: conf, account: account, file: policy.Position{File: confPath}}
	s.document = &document{heading: []string{"Converted from gitolite."}, repositories: []entry{}, dropped: conf.dropped}
	s.addUsers()
	s.findPeople()
	known, wild := s.findScopes()
	s.addAdmins(known)

	// A repository that exists has a creator and roles of its own, so no pattern may decide for it.
	var matched, others []*scope
	for _, k := range known {
		if slices.ContainsFunc(wild, func(w *scope) bool { return w.wild.Match(asRef+k.name, refmatch.Vars{}) }) {
			matched = append(matched, k)
		} else {
			others = append(others, k)
		}
	}
	s.addRules(matched, false)
	s.closeRules(matched)
	s.addRules(append(others, wild...), true)
	s.addProtections(append(known, wild...))
	s.dropSettings(wild)
	return s.result()
}

func (s *gitoliteServer) addUsers() {
	for _, user := range slices.Sorted(maps.Keys(s.account.Keys)) {
		keys := slices.DeleteFunc(slices.Clone(s.account.Keys[user]), func(key string) bool { return !s.isUsable(user, key) })
		if len(keys) > 0 {
			s.users = append(s.users, field{user, mapping([]field{{"keys", list(keys...)}})})
		}
	}
}

// isUsable lists a key that a policy would refuse as a loss. A file that is not beside conf/ is taken on trust.
func (s *gitoliteServer) isUsable(user, key string) bool {
	if isNoPerson(user) {
		s.drop(s.file, "the key of "+escape.Quote(user)+" is left out, as gitolite takes no such name")
		return false
	}
	elsewhere := false
	sample := "version: 1\nrepositories: []\nusers:\n  " + text(user) + ": {keys: " + text(key) + "}\n"
	_, err := policy.ParseYAML(policy.File{Name: "users", Data: []byte(sample)}, func(_, path string) (policy.File, error) {
		data, err := policyfile.ReadFile(filepath.Join(s.conf.dir, "..", path))
		elsewhere = err != nil && strings.HasSuffix(path, ".pub")
		return policy.File{Name: path, Data: data}, err
	})
	if err != nil && !elsewhere {
		s.drop(s.file, "a key of "+escape.Quote(user)+" is left out: "+strings.TrimPrefix(err.Error(), "users:4: "))
		return false
	}
	return true
}

func (s *gitoliteServer) findPeople() {
	names := slices.Collect(maps.Keys(s.account.Keys))
	for _, section := range s.conf.sections {
		for _, line := range section.lines {
			names = append(names, line.users...)
		}
	}
	for _, repo := range slices.Concat(slices.Collect(maps.Values(s.account.Repos)), slices.Collect(maps.Values(s.conf.templates))) {
		names = append(names, slices.Concat(slices.Collect(maps.Values(s.rolesOf(repo)))...)...)
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		names = append(names, s.conf.groups[name]...)
	}
	names = slices.DeleteFunc(names, func(name string) bool { return isNoPerson(name) || name[0] == '@' || s.isRole(name) })
	s.people = slices.Compact(slices.Sorted(slices.Values(append(names, unnamedUser))))
}

func (s *gitoliteServer) isRole(word string) bool {
	role := strings.TrimPrefix(word, "@")
	return role == creatorWord || slices.Contains(s.conf.rc.roles, role)
}

// isUnknown reports whether a word of a rule may stand for people whom no file lists.
func (s *gitoliteServer) isUnknown(in *scope, word string) bool {
	if s.isRole(word) {
		byDefault := slices.ContainsFunc(in.possibleLines(), func(line confLine) bool { return strings.Contains(line.text, "default.roles") })
		return in.wild != nil && (roleOf(word) == "@"+creatorWord || byDefault)
	}
	_, defined := s.conf.groups[word]
	return word[0] == '@' && word != "@all" && (s.conf.rc.has("GROUPLIST_PGM") || !defined && s.conf.rc.path == "")
}

// mayName reports whether a rule names a user, or could.
func (s *gitoliteServer) mayName(in *scope, line confLine, user string) bool {
	return in.names(line, user) || slices.ContainsFunc(line.users, func(word string) bool { return s.isUnknown(in, word) })
}

// whoOf spells users, where unnamedUser stands for anyone.
func whoOf(users []string) []string {
	if slices.Contains(users, unnamedUser) {
		return []string{"anyone"}
	}
	who := make([]string, len(users))
	for i, user := range users {
		who[i] = personText(user)
	}
	return who
}

func (s *gitoliteServer) those(are func(user string) bool) []string {
	return slices.DeleteFunc(slices.Clone(s.people), func(user string) bool { return !are(user) })
}

// addAdmins gives the policy to those who may change all of gitolite's conf.
func (s *gitoliteServer) addAdmins(known []*scope) {
	var admins []string
	if i := slices.IndexFunc(known, func(k *scope) bool { return k.name == adminRepo }); i >= 0 {
		admins = s.those(func(user string) bool { return s.isAdmin(known[i], user) })
		if len(admins) < len(s.people) {
			admins = slices.DeleteFunc(admins, func(user string) bool { return user == unnamedUser })
		}
	}
	if len(admins) == 0 {
		s.drop(s.file, "nobody may push all of gitolite-admin, so nobody gets the repository `policy`")
		return
	}
	const comment = "Those who may change gitolite-admin change this policy."
	repos, who := field{"repos", policy.AdminRepo}, field{"who", list(whoOf(admins)...)}
	s.repositories = append(s.repositories, entry{comment, []field{repos, who, {"allow", "read"}}})
	s.access = append(s.access, entry{comment, []field{repos, {"branches", text("**")}, who, {"allow", "all"}}})
}

func (s *gitoliteServer) isAdmin(admin *scope, user string) bool {
	for _, line := range admin.lines {
		if !admin.matches(line, user, "refs/heads/master") {
			continue
		}
		if line.denies() && s.mayName(admin, line, user) {
			return false
		}
		if line.writes() && admin.names(line, user) {
			break
		}
	}
	writes := func(line confLine) bool {
		return line.writes() && admin.names(line, user) && admin.matches(line, user, "refs/heads/master")
	}
	if !slices.ContainsFunc(admin.lines, writes) || s.isShutOut(admin, user) {
		return false
	}
	if limits, ok := s.fileLimits(admin, user); !ok || len(limits) > 0 {
		s.drop(s.file, escape.Quote(cmp.Or(user, "@all"))+" may change only a part of gitolite-admin, and does not get the repository `policy`")
		return false
	}
	return true
}

func (g *gitoliteRepo) matches(line confLine, user, ref string) bool {
	return slices.ContainsFunc(g.refExprs(line), func(expr string) bool {
		pattern, err := refmatch.RE2(expr)
		if err != nil {
			return line.denies()
		}
		return pattern.Match(ref, refmatch.Vars{User: cmp.Or(user, "@")})
	})
}

// The features of the rc file that change who may do what, or that users would miss.
const lostFeatures = "GROUPLIST_PGM LOCAL_CODE HTTP_ANON_USER WRITER_CAN_UPDATE_DESC AUTH_OPTIONS REPO_SYMLINKS GL_REPO_BASE " +
	"INPUT ACCESS_1 ACCESS_2 PRE_GIT POST_GIT PRE_CREATE POST_CREATE POST_COMPILE SYNTACTIC_SUGAR " +
	"Alias Mirroring Shell Kindergarten Motd RepoUmask partial-copy repo-specific-hooks set-default-roles upstream " +
	"no-auto-create ssh-authkeys-split cgit create fork mirror readme sskm ukm D lock rsync git-annex-shell symbolic-ref"

// dropSettings lists what gitolite does beside deciding.
func (s *gitoliteServer) dropSettings(wild []*scope) {
	for _, section := range s.conf.sections {
		for _, line := range section.lines {
			if line.permission == "" && len(line.switches()) == 0 {
				s.drop(line.Position, escape.Quote(line.text)+" is a setting of gitolite's own")
			}
			for _, user := range []string{"gitweb", "daemon"} {
				if slices.ContainsFunc(line.users, func(word string) bool { return word == user || slices.Contains(s.conf.groups[word], user) }) {
					s.drop(line.Position, escape.Quote(line.text)+" is also for "+user+", whose list of repositories the server does not keep")
				}
			}
		}
	}
	for feature := range strings.FieldsSeq(lostFeatures) {
		if s.conf.rc.has(feature) {
			s.drop(policy.Position{File: s.conf.rc.path}, escape.Quote(feature)+" is a feature of gitolite's own")
		}
	}
	if s.account.Repos == nil && slices.ContainsFunc(wild, func(w *scope) bool { return slices.ContainsFunc(w.lines, confLine.creates) }) {
		s.drop(s.file, "the creators and roles of existing wild repositories are kept on the server; convert its ~/.gitolite/conf/gitolite.conf")
	}
}
