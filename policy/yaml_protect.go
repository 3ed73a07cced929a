package policy

import (
	"slices"
	"strings"

	"git-update-hook/internal/check"
	"git-update-hook/internal/text/escape"
	"git-update-hook/refmatch"
)

func protectionKeys() []string {
	keys := []string{"name", "branches", "tags", "refs", "except", "repos", "bypass", "trusted", "mode", "hint", "from", "until", "keep", "block", "ref-name", "safe-names"}
	for _, c := range check.All {
		keys = append(keys, c.Key)
	}
	return keys
}

func (p *parser) readProtection(entry node) {
	protection := Protection{Position: p.at(entry)}
	hasCheck := false
	for _, v := range entry.Entries() {
		if !p.readSelector(&protection.Refs, v) && !p.readScope(&protection, v) {
			p.readCheck(&protection, v)
			hasCheck = true
		}
	}
	requireRefs(protection.Refs.Include, entry, "the protection")
	if !hasCheck {
		entry.Fail("the protection checks nothing; give it a check such as `block: [force, delete]`")
	}
	p.reviewProtection(entry, &protection)
	p.Protections = append(p.Protections, protection)
}

func mayBeTag(pattern *refmatch.Pattern) bool {
	prefix, complete := pattern.Prefix()
	return strings.HasPrefix(prefix, tagFolder) || !complete && strings.HasPrefix(tagFolder, prefix)
}

func (p *parser) readScope(protection *Protection, v node) (taken bool) {
	switch v.Key {
	case "name":
		protection.Name = v.Text()
	case "bypass":
		p.addPeople(&protection.Bypass, v.Any())
	case "trusted":
		p.readTrusted(&protection.Content, v)
	case "mode":
		protection.Warn = v.Word("enforce", "warn") == "warn"
	case "hint":
		protection.Hint = v.Text()
	default:
		return protection.During.read(v)
	}
	return true
}

func (p *parser) readCheck(protection *Protection, v node) {
	switch listed := check.Find(v.Key); {
	case listed != nil:
		people := func(v node) check.People {
			who := new(Who)
			p.addPeople(who, v.Some())
			protection.Content.people = append(protection.Content.people, who)
			return approvers{who}
		}
		protection.Content.store(listed.Parse(&check.Parser{Warn: p.warn, People: people, OnServer: p.IsServer()}, v))
	case v.Key == "keep":
		protection.Keep = keepOf(v)
	case v.Key == "block":
		protection.Block = actionsOf(v, false)
	case v.Key == "ref-name":
		searches, _ := check.ParseSearches(v, "")
		protection.RefName = TextRule(searches)
	case v.Key == "safe-names":
		protection.SafeNames = v.Bool()
	default:
		v.Unknown(protectionKeys())
	}
}

// readTrusted reads a mapping such as {branches: vendor/**, commits: [ID]}.
func (p *parser) readTrusted(c *Content, set node) {
	for _, v := range set.Entries() {
		if folder, ok := folderOf(v.Key); ok {
			c.Trusted.Include = p.addRefs(c.Trusted.Include, v, folder)
		} else if v.Key == "commits" {
			c.trustedCommits = check.ParseIDs(v)
		} else {
			v.Unknown(append(slices.Clip(refKeys), "commits"))
		}
	}
	if len(c.trustedCommits) == 0 {
		requireRefs(c.Trusted.Include, set, "`trusted`")
	}
}

// reviewProtection warns of keys that have no effect.
func (p *parser) reviewProtection(entry node, protection *Protection) {
	content := &protection.Content
	if !content.ReadsCommits() && (len(content.Trusted.Include) > 0 || len(content.trustedCommits) > 0 && !content.Annotated) {
		p.warn(entry, "`trusted` has no effect, as the protection checks no commits")
	}
	for _, setting := range content.Settings() {
		if check.TagsOnly(setting) && !slices.ContainsFunc(protection.Refs.Include, mayBeTag) {
			p.warn(entry, escape.Quote(setting.Check().Key)+" has no effect, as the protection names no tags")
		}
	}
	onlyKeeps := protection.Block == 0 && len(protection.NamePatterns())+len(content.Settings()) == 0
	if protection.Keep > 0 && onlyKeeps && (protection.Warn || protection.Hint != "" || protection.Bypass.String() != "nobody") {
		p.warn(entry, "`bypass`, `mode` and `hint` have no effect, as old tips are kept for every pusher")
	}
	p.reviewTagUpdate(entry, &protection.Refs, protection.Block)
}
