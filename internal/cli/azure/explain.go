package cli

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"git-update-hook/internal/cli/command"
	"git-update-hook/internal/companion/azure"
	"git-update-hook/internal/companion/azure/plan"
	"git-update-hook/internal/exit"
	"git-update-hook/policy"
)

type explain struct {
	target     target
	source     source
	action     text
	identities []string
}

// A question is what explain is asked.
type question struct {
	token      azure.Token
	action     policy.Action
	identities []azure.Descriptor
}

func explainCommand() *cobra.Command {
	var e explain
	cmd := &cobra.Command{
		Use:   "explain {--acls FILE | --org-url URL} --identity DESCRIPTOR... --project GUID --repo GUID --action ACTION REF",
		Short: "Say whether the ACLs allow an action on a ref, and why",
		Long: `Say whether the ACLs allow an action on a ref, and name the token and the entry
that decide. Exit code 0 means allowed, and 1 refused.

ACLs do not say who is in a group, so give the descriptors of the user and of each
of their groups. Branch policies and locks are not considered.`,
		Example: `  git-azure-acl explain --acls acls.json --identity "$ALICE" --identity "$CONTRIBUTORS" \
    --project "$PROJECT" --repo "$REPO" --action force main`,
		RunE: e.run,
	}
	e.target.addFlags(cmd)
	e.source.addFlags(cmd)
	cmd.Flags().Var(&e.action, "action", "the `ACTION` to judge: create, update, force or delete")
	cmd.Flags().StringArrayVar(&e.identities, "identity", nil, "the `DESCRIPTOR` of the user or of one of their groups; more may follow")
	return cmd
}

func (e *explain) run(cmd *cobra.Command, args []string) error {
	if err := need(cmd, "identity", "project", "repo", "action"); err != nil {
		return err
	}
	q, err := e.question(args)
	if err != nil {
		return err
	}
	acls, err := e.source.read(cmd, q.token.At(""))
	if err != nil {
		return err
	}
	d := acls.Evaluate(q.token, q.identities, q.permission())
	q.sayDecision(cmd.OutOrStdout(), acls, d)
	if !d.Allowed {
		return command.Exit(exit.No)
	}
	return nil
}

func (e *explain) question(args []string) (q question, err error) {
	switch {
	case len(args) == 0:
		return q, errors.New("the REF is missing")
	case !e.source.isSet():
		return q, errors.New("give the ACLs with --acls or --org-url")
	}
	more, ref := args[:len(args)-1], args[len(args)-1]
	if _, err := azure.ParseDescriptor(ref); err == nil { // it would pass for the name of a branch
		return q, errors.New("the REF must come last, and the last argument is a descriptor")
	}
	if q.identities, err = descriptors(e.identities); err != nil {
		return q, fmt.Errorf("--identity: %w", err)
	}
	others, err := descriptors(more)
	if err != nil {
		return q, fmt.Errorf("give one REF, after the descriptors: %w", err)
	}
	q.identities = append(q.identities, others...)
	if q.token, err = e.target.token(); err != nil {
		return q, err
	}
	if q.token.Ref, err = azure.ParseRef(ref); err != nil {
		return q, err
	}
	if q.action, err = policy.ParseAction(string(e.action)); err == nil && !policy.ActionsOn(q.token.Ref).Has(q.action) {
		q.action = policy.Force
	}
	return q, err
}

func descriptors(texts []string) (all []azure.Descriptor, err error) {
	all = make([]azure.Descriptor, len(texts))
	for i := 0; i < len(texts) && err == nil; i++ {
		all[i], err = azure.ParseDescriptor(texts[i])
	}
	return all, err
}

func (q *question) permission() azure.Permissions { return azure.Needed(q.token.Ref, q.action) }

func (q *question) sayDecision(w io.Writer, acls *azure.ACLs, d azure.Decision) {
	verdict, verb := "refused", "denied"
	if d.Allowed {
		verdict, verb = "allowed", "allowed"
	}
	headline := fmt.Sprintf("%s: %s %s takes %s, which is ", verdict, q.action, q.token.Ref, q.permission())
	if d.ACL == nil {
		command.Say(w, headline+"not set for these identities")
		if chain := acls.Chain(q.token); len(chain) > 0 && !chain[len(chain)-1].Inherit {
			last := chain[len(chain)-1]
			command.Say(w, "  inheritance is off on "+placeOf(last))
			command.Say(w, "  token: "+last.Token)
		}
		return
	}
	command.Say(w, headline+verb+" on "+placeOf(d.ACL))
	command.Say(w, "  token: "+d.ACL.Token)
	command.Say(w, "  entry: "+string(d.Entry.Descriptor))
	command.Say(w, "    allow: "+d.Entry.Allow.String())
	command.Say(w, "    deny: "+d.Entry.Deny.String())
	allows := func(identity azure.Descriptor) bool { return d.ACL.Entry(identity).Allow&q.permission() != 0 }
	if at := slices.IndexFunc(q.identities, allows); at >= 0 && !d.Allowed {
		command.Say(w, "  on one token deny beats allow, here that of "+string(q.identities[at]))
	}
}

func placeOf(acl *azure.ACL) string {
	token, _ := acl.Guards() // it is the start of a valid token
	return plan.Place(token)
}
