package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"git-update-hook/internal/push/identity"
	"git-update-hook/policy"
)

// A person is the --user and --group flags.
type person struct {
	user   string
	groups []string
}

func (p *person) addFlags(cmd *cobra.Command, userHelp string) {
	cmd.Flags().StringVar(&p.user, "user", "", userHelp)
	cmd.Flags().StringArrayVar(&p.groups, "group", nil, "a Unix `GROUP` of that user; repeat for more (default: the account's)")
}

// pusher returns the person as the hook would see them under a policy.
func (p *person) pusher(ctx context.Context, under *policy.Policy) (*identity.Pusher, error) {
	isUnix := identity.IsUnix(under)
	if !isUnix && p.groups != nil {
		return nil, fmt.Errorf("--group does not apply: under identity %s (%s) a pusher has no Unix groups",
			under.Identity.Value, under.Identity.Where())
	}
	name := p.user
	if name == "" {
		self, err := identity.Of(ctx, under)
		if err != nil {
			return nil, fmt.Errorf("%w; name one with --user", err)
		} else if p.groups == nil {
			return self, nil
		}
		name = self.Name
	}
	if isUnix && p.groups == nil {
		return identity.Account(ctx, name)
	}
	return identity.Named(name, p.groups...)
}
