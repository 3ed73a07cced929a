package hook

import (
	"context"

	"git-update-hook/internal/push/identity"
	"git-update-hook/policy"
)

// KindGitea is the kind of the one reason for which Gitea's own write to a pull request's ref passes.
const KindGitea policy.Kind = "gitea"

// decideByName decides for the name that was pushed to. Gitea records a pull request by a
// push in its author's name, who may have no right to the repository, so no rule applies to that.
func (j *Judge) decideByName(ctx context.Context, v *Verdict) (policy.Decision, error) {
	if !j.Pusher.Internal || !identity.IsPullRef(j.Policy.Policy, v.Ref) {
		return policy.Decide(j.Policy.Policy, j.request(ctx, v.Update, v.Action))
	}
	reason := policy.Reason{Position: j.Policy.Identity.Position, Kind: KindGitea, Message: "lets Gitea itself write below refs/pull/"}
	return policy.Decision{Allowed: true, Reasons: []policy.Reason{reason}}, nil
}
