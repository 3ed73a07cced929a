package plan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/policy"
)

// A Gap is a line of the policy that Azure DevOps cannot enforce as written.
type Gap struct {
	policy.Position
	Problem string
	Outcome string // what a plan does about it, once that is accepted
	Hint    string
}

// A Refusal lists the gaps that stop a plan, by the option that would accept them.
type Refusal struct{ Stricter, Skipped []Gap }

func (r *Refusal) Error() string {
	var options []string
	if len(r.Stricter) > 0 {
		options = append(options, "--stricter")
	}
	if len(r.Skipped) > 0 {
		options = append(options, "--skip-checks")
	}
	return "Azure DevOps cannot enforce this policy as written; change it, or accept the above with " + strings.Join(options, " and ")
}

// A cause is why a line cannot be enforced as written. It is reported once, however many
// refs and people it concerns.
type cause struct {
	at      policy.Position
	problem string
	hint    string
}

// A tally gathers the distinct details of each cause.
type tally map[cause]examples

func (t tally) add(c cause, detail string) { t[c] = t[c].with(detail) }

// sorted returns the causes in the order of their lines.
func (t tally) sorted() []cause {
	return slices.SortedFunc(maps.Keys(t), func(a, b cause) int {
		return cmp.Or(cmp.Compare(a.at.File, b.at.File), a.at.Line-b.at.Line, cmp.Compare(a.problem, b.problem), cmp.Compare(a.hint, b.hint))
	})
}

const maxExamples = 4

// examples is a set of texts, of which a message shows the first few.
type examples struct {
	first []string
	seen  map[string]bool
}

func (e examples) with(text string) examples {
	if e.seen == nil {
		e.seen = map[string]bool{}
	}
	if !e.seen[text] && len(e.first) < maxExamples {
		e.first = append(e.first, text)
	}
	e.seen[text] = true
	return e
}

func (e examples) join(separator string) string {
	text := strings.Join(e.first, separator)
	if more := len(e.seen) - len(e.first); more > 0 {
		text += fmt.Sprintf("%sand %d more", separator, more)
	}
	return text
}

func (p *planner) gap(at policy.Position, problem, outcome, hint string) {
	p.gaps.add(cause{at, problem, hint}, outcome)
}

// joinedGap is for two actions that one permission covers.
func (p *planner) joinedGap(ref string, yes, no *verdict) {
	problem := fmt.Sprintf("it allows %s without %s%s, and %s covers both",
		yes.action, no.action, refusedBy(no), azure.Needed(ref, yes.action))
	p.gap(yes.position(), problem, "both are refused on "+ref, "allow both or neither")
}

// sharedGap is for a ref and a folder that the policy sets apart on purpose.
func (p *planner) sharedGap(ref string, yes, no *verdict) {
	problem := fmt.Sprintf("it allows on only one of %s and %s/**%s, and they share a token", ref, ref, refusedBy(no))
	p.gap(yes.position(), problem, string(yes.action)+" is refused on both", "treat the two alike")
}

func refusedBy(v *verdict) string {
	if len(v.reasons) == 0 {
		return ""
	}
	return " (see " + v.position().Where() + ")"
}

// userGap is for someone who should have a permission that no entry can give them.
func (p *planner) userGap(ref string, permission azure.Permissions, who *userClass, w want, c *choice) {
	problem, hint := "it allows people who have no descriptor", "add them, or a group by which it names them, to the identities file"
	if other := c.lockedOutWith(who); other != nil {
		problem = fmt.Sprintf("keeping %s out of %s takes a deny that also hits people who are allowed there", other, ref)
		hint = "switch off inheritance on " + ref + " in Azure DevOps and plan with the new ACLs, or allow narrower folders above it"
		if other.name != "" || len(other.traits) > 0 {
			hint = "give those who are kept out a descriptor of their own, or " + hint
		}
	} else if candidates := p.candidates(ref, who, w); len(candidates) > 0 {
		id := candidates[len(candidates)-1]
		problem = fmt.Sprintf("an entry for %s would also let in %s", p.Identities[id].Name, c.leaksTo[id])
		hint = "give those who are allowed, or those who are not, a descriptor of their own"
	} else if w.isPersonal(ref) {
		hint = "add each of them to the identities file; no group can stand for $USER"
	}
	p.gap(w.through[0].at, problem, fmt.Sprintf("no %s for %s on %s", permission, who, ref), hint)
}

// noteSharedToken notes that a verdict reaches the other name of its token too.
func (p *planner) noteSharedToken(taken, displaced *verdict, name string) {
	verb := "refuses"
	if taken.allowed {
		verb = "allows"
	}
	p.sharedTokens.add(cause{at: cmp.Or(taken.position(), displaced.position()), problem: verb}, name)
}

// report turns the tallies into the plan's gaps and warnings.
func (p *planner) report() {
	for _, c := range p.gaps.sorted() {
		p.plan.Stricter = append(p.plan.Stricter, Gap{c.at, c.problem, p.gaps[c].join("; "), c.hint})
	}
	for _, c := range p.sharedTokens.sorted() {
		p.warn(c.at, "a ref and a folder of one name share a token, so the plan also "+c.problem+" this on "+p.sharedTokens[c].join(", "))
	}
}
