package prove

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/automata"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// A generator writes policies over so few names that brute force can try them all.
type generator struct {
	*rand.Rand
	loose bool // $USER may stand anywhere
	dated bool // entries may have periods
}

func (g generator) period() string {
	if !g.dated {
		return ""
	}
	return g.pick("", "", "", ", until: 2001-01-01", ", from: 2001-01-01", ", until: 2990-01-01", ", from: 2990-01-02", ", from: 2990-01-03",
		", from: 2990-01-01, until: 2990-01-01", ", from: 2990-01-01, until: 2990-01-02")
}

// atSomeTime gives each push a time: now, or either side of a date of the generator.
func atSomeTime(pushes []Example) []Example {
	times, random := []Time{0, 0}, rand.New(rand.NewPCG(1, 1))
	for day := 1; day <= 3; day++ {
		start := Time(time.Date(2990, 1, day, 0, 0, 0, 0, time.UTC).Unix())
		times = append(times, start-1, start)
	}
	for i := range pushes {
		pushes[i].At = times[random.IntN(len(times))]
	}
	return pushes
}

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) selector() string {
	patterns := []string{
		"a", "b", "a/b", "*", "**", "a/**", "a/*", "**/b", "*/a", "re:a|b/.*", "[ab]", "$DEFAULT",
		"$USER", "$USER/**", "a/$USER", "a/$USER/**", "re:$USER(/a)?",
	}
	if g.loose {
		patterns = append(patterns, "$USER*", "*/$USER", "*/$USER/**", "re:(a|b)/$USER", "**/$USER", "re:a|b/$USER", "$USER/$USER")
	}
	text := fmt.Sprintf("%s: %q", g.pick("branches", "branches", "branches", "tags"), g.pick(patterns...))
	if g.IntN(4) == 0 {
		text = fmt.Sprintf("branches: [%q, %q]", g.pick(patterns...), g.pick(patterns...))
	}
	if g.IntN(5) == 0 {
		text += fmt.Sprintf(", except: {branches: %q}", g.pick(patterns...))
	}
	if g.IntN(6) == 0 {
		last := "*"
		if g.loose {
			last = "$USER"
		}
		text += fmt.Sprintf(", repos: %q", g.pick("a", "/a/*", "b", last))
	}
	return text
}

func (g generator) who() string {
	people := []string{"a", "b", "ab", "anyone", "anyone", "re:a.*", "re:a|b", "group:team", "unix-group:g", "unix-group:h", "unix-group:re:g.*"}
	return fmt.Sprintf("[%q, %q]", g.pick(people...), g.pick(people[:3]...))
}

func (g generator) actions() string {
	return g.pick("all", "all", "push", "force", "update", "[create, delete]", "[force, delete]")
}

func (g generator) rule() string {
	return fmt.Sprintf("  - {%s, who: %s, %s: %s}\n", g.selector()+g.period(), g.who(), g.pick("allow", "allow", "deny"), g.actions())
}

func (g generator) protection() string {
	check := g.pick("block: "+g.actions(), "block: force", "ref-name: {must-not: ^b}", "mode: warn, block: all")
	return fmt.Sprintf("  - {%s, bypass: %s, %s}\n", g.selector()+g.period(), g.pick("[]", g.who()), check)
}

func (g generator) lines() []string {
	lines := []string{"version: 1\ngroups: {team: [b, unix-group:h]}\naccess:\n"}
	for range 1 + g.IntN(5) {
		lines = append(lines, g.rule())
	}
	if g.IntN(2) == 0 {
		lines = append(lines, "protect:\n", g.protection())
	}
	return lines
}

// edited changes, moves or adds one rule, or the identity.
func (g generator) edited(lines []string) []string {
	lines = slices.Clone(lines)
	rules := len(lines) - 1
	if slices.Contains(lines, "protect:\n") {
		rules -= 2
	}
	switch i, j := 1+g.IntN(rules), 1+g.IntN(rules); g.IntN(7) {
	case 0, 1:
		lines[i] = g.rule()
	case 2, 3:
		lines[i], lines[j] = lines[j], lines[i]
	case 4, 5:
		lines = slices.Insert(lines, i+1, g.rule())
	default:
		lines = append(lines, "identity: ssh-key\n")
	}
	return lines
}

func parse(t testing.TB, name string, lines ...string) *policy.Policy {
	t.Helper()
	p, err := policy.ParseYAML(policy.File{Name: name, Data: []byte(strings.Join(lines, ""))}, nil)
	require.NoError(t, err, strings.Join(lines, ""))
	return p
}

func analyzer() *Analyzer { return New("main", "", automata.DefaultWork) }

// everyPush lists the pushes that brute force tries, without their actions.
func everyPush(withRepos bool) (pushes []Example) {
	repos := []string{"/c"}
	if withRepos {
		repos = []string{"/a", "/b", "/a/b", "/c", "/ab"}
	}
	for _, user := range []string{"a", "b", "c", "ab", "main"} { // outermost, as each change recompiles $USER
		for _, name := range strings.Fields("a b c ab main a/a a/b a/c b/a b/b c/a c/b c/c ab/a a/a/a a/b/b a/c/a a/ab c/c/c") {
			for _, folder := range []string{"refs/heads/", "refs/tags/"} {
				for _, groups := range [][]string{nil, {"g"}, {"h"}, {"gg"}, {"g", "h"}} {
					for _, repo := range repos {
						pushes = append(pushes, Example{User: user, Groups: groups, Ref: folder + name, Repo: repo})
					}
				}
			}
		}
	}
	return atSomeTime(pushes)
}

func decide(t *testing.T, p *policy.Policy, push Example, action policy.Action) policy.Decision {
	req := policy.Request{User: push.User, Ref: push.Ref, Action: action, Repo: push.Repo, Time: max(time.Now().Unix(), int64(push.At))}
	if p.Identity.Value == "" {
		req.UnixGroups = func() ([]string, error) { return push.Groups, nil }
	}
	d, err := policy.Decide(p, req)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func rightsOf(t *testing.T, p *policy.Policy, push Example) (rights policy.Actions) {
	for _, action := range actionsOn(push.Ref).List() {
		if decide(t, p, push, action).Allowed {
			rights |= policy.SetOf(action)
		}
	}
	return rights
}

func eachRandomPolicy(t *testing.T, test func(g generator, lines []string)) {
	t.Parallel()
	rounds := uint64(120)
	if testing.Short() {
		rounds = 12
	}
	for seed := range rounds {
		g := generator{rand.New(rand.NewPCG(seed, 1)), seed%3 == 0, seed%2 == 1}
		test(g, g.lines())
	}
}

func TestDiffAgreesWithBruteForce(t *testing.T) {
	outcomes := map[string]int{}
	eachRandomPolicy(t, func(g generator, lines []string) {
		edited := g.edited(lines)
		before, after, text := parse(t, "old", lines...), parse(t, "new", edited...), strings.Join(slices.Concat(lines, edited), "")
		changes, doubts, err := analyzer().Diff(before, after)
		require.NoError(t, err)
		require.True(t, g.loose || len(doubts) == 0, text)
		outcomes[fmt.Sprint(len(changes) > 0, len(doubts) > 0)]++
		listed := map[string][]*Change{}
		for _, c := range changes {
			for _, action := range c.Actions {
				require.Equal(t, c.Change == "loses", decide(t, before, c.Example, action).Allowed, "%+v\n%s", c, text)
				require.Equal(t, c.Change == "gains", decide(t, after, c.Example, action).Allowed, "%+v\n%s", c, text)
				key := fmt.Sprint(c.Change == "gains", action, c.Old.Line, c.New.Line)
				listed[key] = append(listed[key], c)
			}
			require.NotEmpty(t, c.Who, text)
			if last := c.Example; c.Until != 0 {
				last.At = c.Until - 1
				require.Equal(t, c.Change == "gains", decide(t, after, last, last.Action).Allowed, "%+v\n%s", c, text)
			}
		}
		for _, push := range everyPush(strings.Contains(text, "repos")) {
			for _, action := range actionsOn(push.Ref).List() {
				if old, now := decide(t, before, push, action), decide(t, after, push, action); old.Allowed != now.Allowed && len(doubts) == 0 &&
					!slices.ContainsFunc(listed[fmt.Sprint(now.Allowed, action, old.Reasons[0].Line, now.Reasons[0].Line)],
						func(c *Change) bool {
							return c.has(push.At) && heads(c.Refs, push, before, after) && names(c.Who, push)
						}) {
					t.Fatalf("missed %s by %+v\n%s", action, push, text)
				}
			}
		}
	})
	if !testing.Short() { // a few rounds need not show each outcome
		assert.Greater(t, min(outcomes["true false"], outcomes["false false"]), 20, "%v", outcomes)
	}
}

// heads reports whether each pattern of a heading matches the push's ref.
func heads(heading string, push Example, policies ...*policy.Policy) bool {
	var patterns []*refmatch.Pattern
	for _, p := range policies {
		for _, rule := range p.Rules {
			patterns = slices.Concat(patterns, rule.Refs.Include, rule.Refs.Except)
		}
		for _, guard := range p.Protections {
			patterns = slices.Concat(patterns, guard.Refs.Include, guard.Refs.Except)
		}
	}
	return !slices.ContainsFunc(strings.Split(heading, " and "), func(text string) bool {
		return !slices.ContainsFunc(patterns, func(p *refmatch.Pattern) bool {
			return p.String() == text && p.Match(push.Ref, refmatch.Vars{User: push.User, Default: "main"})
		})
	})
}

// names reports whether one of the labels can stand for the pusher.
func names(labels []string, push Example) bool {
	return slices.ContainsFunc(labels, func(label string) bool {
		user, _, _ := strings.Cut(label, " ")
		return (len(push.Groups) > 0 || !strings.Contains(label, "unix-group:")) &&
			(user == push.User || user == labelAnyone || user == labelOwner || strings.Contains(user, ":"))
	})
}

func TestLintAgreesWithBruteForce(t *testing.T) {
	kinds := map[string]int{}
	eachRandomPolicy(t, func(g generator, lines []string) {
		if g.IntN(2) == 0 { // rules are seldom covered by chance
			lines = slices.Insert(lines, 1, fmt.Sprintf("  - {%s, who: anyone, deny: push}\n", g.selector()), "  - {branches: '*', who: anyone, deny: [force, delete]}\n")
		}
		p, text := parse(t, "p", lines...), strings.Join(lines, "")
		findings, doubts, err := analyzer().Lint(p)
		require.NoError(t, err)
		require.True(t, g.loose || len(doubts) == 0, text)
		rulesOnly, found := &policy.Policy{Rules: p.Rules}, map[string]bool{}
		line := func(push Example, action policy.Action) int {
			return decide(t, rulesOnly, push, action).Reasons[0].Line
		}
		for _, f := range findings {
			kinds[f.Kind]++
			found[fmt.Sprint(f.Kind, f.Line)] = true
			if f.Kind == Covered {
				alone := &policy.Policy{Rules: p.Rules[f.Line-4:][:1]}
				require.Equal(t, f.Line, decide(t, alone, *f.Example, f.Example.Action).Reasons[0].Line, text)
				require.Contains(t, f.Message, fmt.Sprintf("p:%d decides", line(*f.Example, f.Example.Action)), text)
			} else if f.Kind == MatchesNothing && strings.HasPrefix(f.Message, "the rule") {
				alone := &policy.Policy{Rules: p.Rules[f.Line-4:][:1]}
				for _, push := range everyPush(strings.Contains(text, "repos")) {
					for _, action := range actionsOn(push.Ref).List() {
						require.Zero(t, decide(t, alone, push, action).Reasons[0].Line, text)
					}
				}
			} else if f.Example != nil {
				require.Equal(t, f.Kind, loopholeOf(rightsOf(t, p, *f.Example), f.Example.Ref), text)
			}
		}
		for _, push := range everyPush(strings.Contains(text, "repos")) {
			for _, action := range actionsOn("refs/heads/a").List() {
				if at := line(push, action); found[fmt.Sprint(Covered, at)] || found[fmt.Sprint(MatchesNothing, at)] {
					t.Fatalf("line %d decides %s by %+v\n%s", at, action, push, text)
				}
			}
			kind := loopholeOf(rightsOf(t, p, push), push.Ref)
			granted := policy.Delete
			if kind == ForceWithoutPush {
				granted = policy.Force
			}
			if kind != "" && len(doubts) == 0 && !found[fmt.Sprint(kind, line(push, granted))] {
				t.Fatalf("missed %s by %+v\n%s", kind, push, text)
			}
		}
	})
	if !testing.Short() { // a few rounds need not show each kind
		assert.Greater(t, min(kinds[Covered], kinds[ForceWithoutPush], kinds[ForceByRecreation]), 5, "%v", kinds)
	}
}

func loopholeOf(rights policy.Actions, ref string) string {
	switch {
	case rights.Has(policy.Force) && !rights.Has(policy.Update) && strings.HasPrefix(ref, "refs/heads/"):
		return ForceWithoutPush
	case !rights.Has(policy.Force) && rights.Has(policy.Delete) && rights.Has(policy.Create):
		return ForceByRecreation
	}
	return ""
}

func TestWhoAgreesWithDecide(t *testing.T) {
	pushes := everyPush(true)
	eachRandomPolicy(t, func(g generator, lines []string) {
		p, text := parse(t, "p", lines...), strings.Join(lines, "")
		for range 10 {
			push := pushes[g.IntN(len(pushes))]
			want := rightsOf(t, p, push).List()
			rows, doubts, err := New("main", push.Repo, automata.DefaultWork).Who(p, push.Ref, &Person{push.User, push.Groups})
			require.NoError(t, err)
			require.Empty(t, doubts)
			rows = slices.DeleteFunc(rows, func(r *Access) bool { return !r.has(push.At) })
			require.Len(t, rows, 1, text)
			require.Equal(t, want, rows[0].Actions, "%+v\n%s", push, text)

			rows, doubts, err = New("main", push.Repo, automata.DefaultWork).Who(p, push.Ref, nil)
			require.NoError(t, err)
			require.Empty(t, doubts)
			require.True(t, slices.ContainsFunc(rows, func(r *Access) bool { return r.has(push.At) && slices.Equal(r.Actions, want) }), "%+v\n%s", push, text)
			for _, row := range rows {
				require.Equal(t, row.Actions, rightsOf(t, p, row.Example).List(), text)
			}
		}
	})
}
