package policy

import (
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

var (
	ruleKeys = []string{"branches", "tags", "refs", "except", "repos", "who", "allow", "deny", "hint"}
	testKeys = []string{"user", "ref", "can", "cannot", "groups", "repo"}
)

func (p *parser) readRule(entry node) {
	rule := Rule{Position: p.at(entry)}
	hasWho := false
	for _, v := range entry.Entries() {
		switch {
		case p.readSelector(&rule.Refs, v):
		case v.Key == "who":
			p.addPeople(&rule.Who, v.Some())
			hasWho = true
		case v.Key == "allow":
			rule.Allow = actionsOf(v, false)
		case v.Key == "deny":
			rule.Deny = actionsOf(v, false)
		case v.Key == "hint":
			rule.Hint = v.Text()
		default:
			v.Unknown(ruleKeys)
		}
	}
	requireRefs(rule.Refs.Include, entry, "the rule")
	switch {
	case !hasWho:
		entry.Fail("the rule names nobody; give it `who`, such as `who: anyone`")
	case rule.Allow|rule.Deny == 0:
		entry.Fail("the rule decides nothing; give it `allow` or `deny`")
	case rule.Allow&rule.Deny != 0:
		entry.Fail("the rule both allows and denies " + (rule.Allow & rule.Deny).String())
	case rule.Hint != "" && rule.Deny == 0:
		p.warn(entry, "the hint is never shown, as the rule denies nothing")
	}
	p.reviewTagUpdate(entry, &rule.Refs, rule.Deny)
	p.Rules = append(p.Rules, rule)
}

// reviewTagUpdate warns of a ban on update that leaves tags free to move.
func (p *parser) reviewTagUpdate(entry node, refs *Selector, banned Actions) {
	if banned.Has(Update) && !banned.Has(Force) && !banned.Has(Create) && onlyUnder(refs, tagFolder) {
		p.warn(entry, "a tag has no update: every move of one is `force`")
	}
}

func onlyUnder(refs *Selector, folder string) bool {
	for _, pattern := range refs.Include {
		if prefix, _ := pattern.Prefix(); !strings.HasPrefix(prefix, folder) {
			return false
		}
	}
	return true
}

// actionsOf reads a list of actions. For one given tag, push is only create,
// and update is a move, as it is for Decide.
func actionsOf(list node, ofTag bool) Actions {
	var set Actions
	for _, v := range list.Some() {
		if strings.Contains(v.Text(), ",") {
			v.Fail("write several actions as a list, as in `[create, update]`")
		}
		switch word := v.Word("create", "update", "force", "delete", "push", "all"); {
		case word == "all":
			set |= allActions
		case word == "push":
			set |= pushActions
		case word == "update" && ofTag:
			set |= SetOf(Force)
		default:
			set |= SetOf(Action(word))
		}
	}
	if ofTag {
		set &^= SetOf(Update)
	}
	return set
}

func (p *parser) readTest(entry node) {
	test := Test{Position: p.at(entry)}
	entries := entry.Entries()
	for _, v := range withKey(entries, "ref") {
		if test.Ref = v.Name(); !refmatch.ValidRef(test.Ref) {
			v.Fail(escape.Quote(test.Ref) + " is not a valid full ref name, such as refs/heads/main")
		}
	}
	for _, v := range entries {
		p.readTestKey(&test, v)
	}
	switch {
	case test.User == "" || test.Ref == "":
		entry.Fail("a test needs `user` and `ref`")
	case test.Can|test.Cannot == 0:
		entry.Fail("the test claims nothing; give it `can` or `cannot`")
	case test.Can&test.Cannot != 0:
		entry.Fail("the test has " + (test.Can & test.Cannot).String() + " under both `can` and `cannot`")
	}
	p.Tests = append(p.Tests, test)
}

func (p *parser) readTestKey(test *Test, v node) {
	switch v.Key {
	case "ref":
	case "user":
		test.User = v.Name()
		checkUserName(v, test.User)
	case "can":
		test.Can = actionsOf(v, strings.HasPrefix(test.Ref, tagFolder))
	case "cannot":
		test.Cannot = actionsOf(v, strings.HasPrefix(test.Ref, tagFolder))
	case "groups":
		each(v.Any(), func(group node) { test.UnixGroups = append(test.UnixGroups, group.Name()) })
	case "repo":
		if test.Repo = v.Name(); !strings.HasPrefix(test.Repo, "/") {
			v.Fail("`repo` takes a whole path, such as /srv/git/app.git")
		}
	default:
		v.Unknown(testKeys)
	}
}
