package doctor

import (
	"slices"
	"strings"
)

// An Outlook says what will happen to a push.
type Outlook struct {
	Repo    string `json:"repo"`
	Pushes  string `json:"pushes"`
	Message string `json:"message"`
}

// The values of Outlook.Pushes.
const (
	Judged    = "judged"    // the policy decides
	Unguarded = "unguarded" // the hook does not run
	Refused   = "refused"   // whatever the policy says
	Mixed     = "mixed"     // it depends on the pusher or the ref
)

// refuse notes that the hook cannot allow any push of these pushers, and returns the words for it.
func (c *checker) refuse(pushers []*account) string {
	for _, pusher := range pushers {
		pusher.refused = true
	}
	if slices.ContainsFunc(pushers, func(a *account) bool { return !a.hooked }) {
		return "pushes would fail if the hook ran"
	}
	return "pushes are refused"
}

func (c *checker) outlook() Outlook {
	pushes, message := c.outlookFor(c.pushers[0])
	var parts []string
	alike := true
	for _, pusher := range c.pushers {
		theirs, text := c.outlookFor(pusher)
		parts = append(parts, "for "+pusher.label+", "+text)
		alike = alike && text == message
		if theirs != pushes {
			pushes = Mixed
		}
	}
	if !alike {
		message = strings.Join(parts, "; ")
	}
	return Outlook{c.given, pushes, message}
}

// outlookFor follows a push in the order in which it meets Git, the host and the hook.
func (c *checker) outlookFor(pusher *account) (pushes, message string) {
	switch {
	case pusher.stoppedBy != "":
		return Refused, pusher.stoppedBy + " itself refuses pushes before any hook runs"
	case !pusher.hooked && c.otherHooks:
		return Unguarded, "the hook does not run, so every push goes through unless the host or another hook stops it"
	case !pusher.hooked:
		return Unguarded, "the hook does not run, so every push goes through"
	case pusher.refused:
		return Refused, "every push is refused"
	case c.found("proc-receive"):
		return Mixed, "the policy decides each push, but refs under receive.procReceiveRefs go through unchecked"
	case c.found("host-hook"):
		return Judged, "the policy decides each push, without the checks of " + c.host.Name
	}
	return Judged, "the policy decides each push"
}
