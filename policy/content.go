package policy

import (
	"slices"
	"strings"

	"git-update-hook/internal/check"
	"git-update-hook/refmatch"
)

// Content is what a protection demands of the objects that an update brings.
// Request.Inspect checks it.
type Content struct {
	Trusted Selector // refs whose commits are not judged again

	Annotated      bool
	LinearHistory  bool
	Signed         bool
	SignedByPusher bool // implies Signed
	Message        TextRule
	SkipMerges     bool // for Message
	AuthorEmail    EmailRule
	CommitterEmail EmailRule
	DenyPaths      []*refmatch.Pattern
	OnlyPaths      []*refmatch.Pattern
	MaxFileSize    int64      // bytes; 0 means any
	MaxPathLength  int        // characters; 0 means any
	Run            [][]string // programs, each with its first arguments

	// What has no exported field.
	banned         []*refmatch.Pattern
	others         []check.Setting
	trustedCommits []string
	people         []*Who
	extent         check.Extent
}

// An EmailRule is what a commit's author or committer address must be like.
type EmailRule struct {
	TextRule
	IsPusher bool // one of the pusher's emails
}

// Checks names the checks that apply to an action on a ref, by their keys.
func (c *Content) Checks(ref string, action Action) []string {
	var keys []string
	for _, setting := range c.Settings() {
		if (action != Delete || setting.Check().OnDelete) && (!check.TagsOnly(setting) || strings.HasPrefix(ref, tagFolder)) {
			keys = append(keys, setting.Check().Key)
		}
	}
	return keys
}

// ReadsCommits reports whether any check looks at commits.
func (c *Content) ReadsCommits() bool { return slices.ContainsFunc(c.Settings(), check.ReadsCommits) }

// ReadsFiles reports whether any check looks at the files of commits.
func (c *Content) ReadsFiles() bool { return slices.ContainsFunc(c.Settings(), check.ReadsFiles) }

// TrustedCommits returns the ids of the commits that are not judged, nor are their ancestors.
func (c *Content) TrustedCommits() []string { return c.trustedCommits }

// People returns those whom the checks name, such as who may approve.
func (c *Content) People() []*Who { return c.people }

// Extent returns what judge and files say, for this module's own commands.
func (c *Content) Extent() check.Extent { return c.extent }

// Settings returns the checks that are switched on, for this module's own
// commands. Other programs go by Checks and the fields.
func (c *Content) Settings() []check.Setting {
	settings := slices.Clone(c.others)
	add := func(on bool, setting check.Setting) {
		if on {
			settings = append(settings, setting)
		}
	}
	add(c.Annotated, check.Annotated{})
	add(c.LinearHistory, check.LinearHistory{})
	add(c.Signed, check.Signed{ByPusher: c.SignedByPusher})
	add(c.Message.isSet(), check.Message{Searches: check.Searches(c.Message), SkipMerges: c.SkipMerges})
	add(c.AuthorEmail.isSet() || c.AuthorEmail.IsPusher, check.AuthorEmail{Email: c.AuthorEmail.setting()})
	add(c.CommitterEmail.isSet() || c.CommitterEmail.IsPusher, check.CommitterEmail{Email: c.CommitterEmail.setting()})
	add(len(c.DenyPaths)+len(c.banned)+len(c.OnlyPaths) > 0, check.Paths{Deny: c.DenyPaths, Ban: c.banned, Only: c.OnlyPaths})
	add(c.MaxFileSize > 0, check.MaxFileSize(c.MaxFileSize))
	add(c.MaxPathLength > 0, check.MaxPathLength(c.MaxPathLength))
	add(len(c.Run) > 0, check.Run(c.Run))
	slices.SortFunc(settings, func(a, b check.Setting) int {
		return slices.Index(check.All, a.Check()) - slices.Index(check.All, b.Check())
	})
	return settings
}

// store is the reverse of Settings. Programs read and set the exported fields,
// so the checks that have one live there. A new check needs no case here.
func (c *Content) store(setting check.Setting) {
	switch s := setting.(type) {
	case nil:
	case check.Annotated:
		c.Annotated = true
	case check.LinearHistory:
		c.LinearHistory = true
	case check.Signed:
		c.Signed, c.SignedByPusher = true, s.ByPusher
	case check.Message:
		c.Message, c.SkipMerges = TextRule(s.Searches), s.SkipMerges
	case check.AuthorEmail:
		c.AuthorEmail = EmailRule{TextRule(s.Searches), s.IsPusher}
	case check.CommitterEmail:
		c.CommitterEmail = EmailRule{TextRule(s.Searches), s.IsPusher}
	case check.Paths:
		c.DenyPaths, c.banned, c.OnlyPaths = s.Deny, s.Ban, s.Only
	case check.MaxFileSize:
		c.MaxFileSize = int64(s)
	case check.MaxPathLength:
		c.MaxPathLength = int(s)
	case check.Run:
		c.Run = s
	default:
		c.others = append(c.others, s)
	}
}

func (e *EmailRule) setting() check.Email {
	return check.Email{Searches: check.Searches(e.TextRule), IsPusher: e.IsPusher}
}
