package convert

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
)

func (c *checkSet) addPullRequest(parameters object) error {
	var count uint
	var owners, lastPush, threads bool
	var methods []string
	var teams []object
	var dismissal object
	if err := c.read(parameters, "pull_request",
		optional("required_approving_review_count", &count), optional("require_code_owner_review", &owners),
		optional("require_last_push_approval", &lastPush), optional("required_review_thread_resolution", &threads),
		optional("allowed_merge_methods", &methods), optional("required_reviewers", &teams), optional("dismissal_restriction", &dismissal),
		optional("dismiss_stale_reviews_on_push", new(bool)), // an approval is always for one commit
	); err != nil {
		return err
	}
	c.block |= policy.SetOf(policy.Force)
	before := len(c.approvals)
	if lastPush {
		count = max(count, 1)
	}
	if count > 0 {
		// Not anyone, or a robot's approval would count as a review.
		c.requireApprovals("reviewers", "the people who had write access, and no robot", count)
	}
	for _, team := range teams {
		if err := c.addTeam(team); err != nil {
			return err
		}
	}
	if len(c.approvals) == before {
		c.drop("pull_request asks for no review of every change, and a hook knows no pull requests, so a direct push may pass")
	}
	if owners {
		c.enable("code-owners", "Define the users and teams of CODEOWNERS. An owner who pushes needs no second owner.")
		c.allowApprovals()
	}
	if threads {
		c.drop("`required_review_thread_resolution` has no counterpart, so an update passes with open comments")
	}
	c.addMergeMethods(methods)
	return c.addDismissal(dismissal)
}

func (c *checkSet) addDismissal(restriction object) error {
	var enabled bool
	if err := c.read(restriction, "dismissal_restriction", optional("enabled", &enabled), ignored("allowed_actors")); err != nil {
		return err
	}
	if enabled {
		c.drop("`dismissal_restriction` has no counterpart: no review holds an update back, and only its giver withdraws an approval")
	}
	return nil
}

func (c *checkSet) addTeam(entry object) error {
	var patterns []string
	var count uint
	var team struct{ ID int64 }
	if err := c.read(entry, "required_reviewers",
		required("file_patterns", &patterns), required("minimum_approvals", &count), required("reviewer", &team)); err != nil {
		return err
	}
	name := fmt.Sprint("team ", team.ID)
	if count == 0 {
		c.drop("`required_reviewers` invites " + name + " to review, which a hook cannot do")
		return nil
	}
	c.requireApprovals(name, "the members of GitHub's "+name, count)
	if !slices.Equal(patterns, []string{"**/*"}) {
		c.drop(fmt.Sprintf("`required_reviewers` asks %s only about %s, but here it must approve every update", name, escape.Quote(strings.Join(patterns, " "))))
	}
	return nil
}

// addMergeMethods goes by the history that each method leaves. A squash looks like a rebase of one commit.
func (c *checkSet) addMergeMethods(methods []string) {
	if len(methods) == 0 {
		return
	}
	for _, method := range methods {
		if method != "merge" && method != "squash" && method != "rebase" {
			c.drop("the merge method " + escape.Quote(method) + " is unknown")
		}
	}
	squash, rebase := slices.Contains(methods, "squash"), slices.Contains(methods, "rebase")
	if !slices.Contains(methods, "merge") {
		c.enable("linear-history", "")
	} else if !squash && !rebase {
		c.enable("merges-only", "")
		c.enable("keep-first-parent", "")
	}
	if squash && !rebase {
		c.drop("`allowed_merge_methods` has squash without rebase, but here several commits may land unsquashed")
	}
}

func (c *checkSet) addStatusChecks(parameters object) error {
	var checks []object
	var strict, notOnCreate bool
	if err := c.read(parameters, "required_status_checks", optional("required_status_checks", &checks),
		optional("strict_required_status_checks_policy", &strict), optional("do_not_enforce_on_create", &notOnCreate)); err != nil {
		return err
	}
	for _, check := range checks {
		var context string
		var app int64
		if err := c.read(check, "a status check", required("context", &context), optional("integration_id", &app)); err != nil {
			return err
		}
		whom := "the robot that approves when " + escape.Quote(context) + " passes"
		if app != 0 {
			whom += fmt.Sprint(", in place of GitHub App ", app)
		}
		c.requireApprovals("check "+context, whom, 1)
	}
	if len(checks) == 0 { // the other two then have no effect
		return nil
	}
	c.upToDate = c.upToDate || strict
	if notOnCreate {
		c.drop("`do_not_enforce_on_create` has no counterpart, so creating a ref takes the robots' approvals too")
	}
	return nil
}

// checkUpToDate runs after all rules. An approval also counts for a clean merge,
// so the approved commit is sure to hold the old tip only without merges and force pushes.
func (c *checkSet) checkUpToDate() {
	if c.upToDate && (!c.block.Has(policy.Force) || !slices.Contains(c.fields, field{"linear-history", "true"})) {
		c.drop("`strict_required_status_checks_policy` has no counterpart, so a commit that was tested without the ref's latest changes may land")
	}
}

func (c *checkSet) requireApprovals(title, whom string, count uint) {
	quorum := []field{{"who", text("group:" + c.groupToFill(title, whom))}}
	if count > 1 {
		quorum = append(quorum, field{"count", fmt.Sprint(count)})
	}
	c.approvals = append(c.approvals, mapping(quorum))
	c.allowApprovals()
}

// groupToFill returns a group that starts empty, as any name put there could be someone's.
func (s *ruleset) groupToFill(title, whom string) string {
	words := regexp.MustCompile(`[a-z0-9]+`).FindAllString(strings.ToLower(title), -1)
	base, value := strings.Join(words, "-"), "[] # Fill in "+escape.Text(whom)+"."
	for name, n := base, 2; ; name, n = fmt.Sprint(base, "-", n), n+1 {
		i := slices.IndexFunc(s.doc.groups, func(group field) bool { return group.key == name })
		if i < 0 {
			s.doc.groups = append(s.doc.groups, field{name, value})
		}
		if i < 0 || s.doc.groups[i].value == value {
			return name
		}
	}
}

// allowApprovals adds, once, the rule that reviewers and robots need after the rule for all refs is narrowed.
func (s *ruleset) allowApprovals() {
	refs := field{"refs", policy.ApprovalsFolder + "$USER/**"}
	if s.doc.access[0].fields[0] != refs {
		s.doc.addRule("An approval is a push to one of these refs.", []field{refs}, []string{"anyone"}, "allow", anything)
		slices.Reverse(s.doc.access)
	}
}
