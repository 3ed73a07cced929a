package hook

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"git-update-hook/internal/check"
	"git-update-hook/internal/text/escape"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// This file owns what a pusher reads. Every line goes through say.

func say(w io.Writer, parts ...string) {
	escape.WriteLine(w, strings.Join(parts, ""))
}

// SayFailure tells the pusher why nothing could be decided.
func SayFailure(w io.Writer, subject string, err error) {
	say(w, "refused: could not check ", subject)
	say(w, "  ", err.Error())
}

// Say prints a refusal: who, what, which rule, and what to do next. An allowed
// update prints nothing but the findings of protections in warn mode.
func (j *Judge) Say(w io.Writer, v *Verdict) {
	switch {
	case v.Err != nil:
		SayFailure(w, v.Ref, v.Err)
	case !v.Allowed:
		say(w, "refused: ", v.User, " may not ", v.Describe())
		sayReasons(w, v.Reasons)
		if hint := j.hint(v); hint != "" {
			say(w, "  hint: ", hint)
		}
	}
	if v.Err == nil && len(v.Warnings) > 0 {
		say(w, "warning: ", v.Ref, " fails a protection that is not enforced")
		sayReasons(w, v.Warnings)
	}
}

// Describe words the update, as in "force refs/heads/main".
func (v *Verdict) Describe() string {
	text := string(v.Action) + " " + v.Ref
	if v.Namespace != "" {
		text += ", which is " + v.Target + " in the namespace " + v.Namespace
	} else if v.Target != "" {
		text += ", which points at " + v.Target
	}
	return text
}

// sayReasons prints each hint once, after the last reason that carries it.
func sayReasons(w io.Writer, reasons []policy.Reason) {
	for i, reason := range reasons {
		say(w, "  ", strings.TrimSpace(reason.Where()+" "+reason.Message))
		if i+1 == len(reasons) || reasons[i+1].Hint != reason.Hint {
			for line := range strings.Lines(reason.Hint) {
				say(w, "  hint: ", strings.TrimSpace(line))
			}
		}
	}
}

// hint says what the pusher can do instead, unless the policy has its own words.
func (j *Judge) hint(v *Verdict) string {
	if slices.ContainsFunc(v.Reasons, func(r policy.Reason) bool { return r.Hint != "" && check.Find(string(r.Kind)) == nil }) {
		return ""
	}
	byProtection := !v.Reasons[0].Kind.IsAccess()
	mayNotForce := v.Action == policy.Force && !j.wouldAllow(v.Ref, policy.Force)
	switch {
	case mayNotForce && isTag(v.Ref):
		return "push the tag under a new name"
	case mayNotForce && j.wouldAllow(v.Ref, policy.Update):
		return "you may fast-forward it: fetch, then rebase or merge"
	case byProtection: // the reasons say what to change
		return ""
	}
	if open := j.openRefs(); len(open) > 0 {
		return "you may push to " + list(open)
	}
	return ""
}

// hintRequest uses only what is known already: a hint is not worth a look-up.
func (j *Judge) hintRequest(ref string, action policy.Action) policy.Request {
	return policy.Request{
		User: j.Pusher.Name, Ref: ref, Action: action, Repo: j.repoPath(), Time: j.now.Unix(), DefaultBranch: j.defaultBranch,
		UnixGroups: func() ([]string, error) { return j.Pusher.KnownGroups(), nil },
	}
}

func (j *Judge) wouldAllow(ref string, action policy.Action) bool {
	d, _ := policy.Decide(j.Policy.Policy, j.hintRequest(ref, action)) // an error refuses
	return d.Allowed
}

// openRefs lists the first patterns under which the pusher may push. Each is
// tried with a sample name where one is easy to make, in case an earlier rule overrides it.
func (j *Judge) openRefs() []string {
	const mostShown, mostTried = 5, 25
	var open []string
	req, tried := j.hintRequest("", ""), 0
	for _, rule := range j.Policy.Rules {
		if named, _ := rule.Who.Names(&req); !named || rule.Allow&policy.SetOf(policy.Create, policy.Update) == 0 {
			continue
		}
		for _, pattern := range rule.Refs.Include {
			if tried++; len(open) == mostShown || tried > mostTried {
				return open
			}
			text := pattern.String()
			if pattern.UsesUser() {
				text = strings.ReplaceAll(text, "$USER", req.User)
			}
			vars := refmatch.Vars{User: req.User, Default: "main"}
			if pattern.UsesDefault() && j.defaultBranch != nil {
				vars.Default, _ = j.defaultBranch() // without one, no sample is a valid name
			}
			text = strings.ReplaceAll(text, "$DEFAULT", vars.Default)
			ref, ok := sample(pattern, vars)
			if (!ok && len(rule.Refs.Repos) == 0 || j.wouldAllow(ref, policy.Create) || j.wouldAllow(ref, policy.Update)) && !slices.Contains(open, text) {
				open = append(open, text)
			}
		}
	}
	return open
}

func sample(pattern *refmatch.Pattern, vars refmatch.Vars) (string, bool) {
	prefix, _ := pattern.Prefix()
	for _, suffix := range []string{"", "x", vars.User + "/x", vars.Default} {
		if name := prefix + suffix; pattern.Match(name, vars) && (suffix != "" || refmatch.ValidRef(name)) {
			return name, true
		}
	}
	return "", false
}

func list(items []string) string {
	last := len(items) - 1
	if last == 0 {
		return items[0]
	}
	return fmt.Sprintf("%s and %s", strings.Join(items[:last], ", "), items[last])
}
