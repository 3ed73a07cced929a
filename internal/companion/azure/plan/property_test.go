package plan

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"git-update-hook/internal/companion/azure"
	"git-update-hook/policy"
)

// The property tests make much garbage and keep little, so collect it less often.
func TestMain(m *testing.M) {
	debug.SetGCPercent(800)
	m.Run()
}

// A sample is a random policy, with random ACLs to start from.
type sample struct {
	*rand.Rand
	vocabulary
	text    string
	mapped  []string
	current *azure.ACLs
}

// A vocabulary is what a random policy is made of.
type vocabulary struct{ refs, allowed, denied, members, actions, repos []string }

var (
	users      = []string{"ann", "bob", "cy"}
	groups     = []string{"group:g1", "group:g2"}
	unixGroups = []string{"unix-group:u1", "unix-group:u2", "unix-group:u3"}
	named      = slices.Concat(users, groups)

	// Each name here is either a ref or a folder, as in any one repository.
	plainRefs = []string{
		"refs/**", "refs/heads/**", "refs/heads/**", "refs/heads/main", "refs/heads/Main", "refs/heads/$DEFAULT", "refs/heads/a/**",
		"refs/heads/a/x", "refs/heads/a/b/**", "refs/heads/a/b/[xy]", "re:refs/heads/(main|a/.*)", "refs/heads/é./**",
		"refs/tags/**", "refs/tags/v1", "refs/notes/**",
	}
	userRefs = []string{"refs/heads/dev/**", "refs/heads/dev/$USER/**"}
	wildRefs = []string{"refs/heads/ma*", "refs/heads/a/*", "refs/**/x", "refs/tags/v?", "re:(?i)refs/heads/main", "refs/heads/*/$USER/**"}
	probes   = strings.Fields(`refs/heads/main refs/heads/Main refs/heads/trunk refs/heads/max refs/heads/z refs/heads/z/x refs/heads/a/x
		refs/heads/a/z refs/heads/a/z/z refs/heads/a/b/x refs/heads/a/b/y refs/heads/a/b/z refs/heads/é./z refs/heads/dev/z
		refs/heads/dev/ann/z refs/heads/dev/bob/x refs/heads/dev/eve/z refs/tags/v1 refs/tags/v2 refs/tags/z/x refs/notes/commits`)
	pairedActions = []string{"create, update", "all", "force, delete", "create, update, force, delete"}
)

func (w *sample) pick(from []string) string { return from[w.IntN(len(from))] }

func (w *sample) some(from []string) string {
	items := []string{"'" + w.pick(from) + "'"}
	for w.IntN(3) == 0 {
		items = append(items, "'"+w.pick(from)+"'")
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func (w *sample) selector() string {
	text := "refs: " + w.some(w.refs)
	if w.IntN(4) == 0 {
		text += ", except: {refs: " + w.some(w.refs[3:]) + "}"
	}
	if w.IntN(8) == 0 {
		text += ", repos: '" + w.pick(w.repos) + "'"
	}
	return text
}

func newSample(seed uint64, v vocabulary) *sample {
	w := &sample{Rand: rand.New(rand.NewPCG(seed, 6)), vocabulary: v, current: &azure.ACLs{}}
	w.text = fmt.Sprintf("version: 1\ngroups:\n  g1: %s\n  g2: %s\naccess:\n", w.some(v.members), w.some(append(groups[:1:1], v.members...)))
	for range 1 + w.IntN(6) {
		verb, who := "allow", v.allowed
		if w.IntN(3) == 0 {
			verb, who = "deny", v.denied
		}
		w.text += fmt.Sprintf("  - {%s, who: %s, %s: [%s]}\n", w.selector(), w.some(who), verb, w.pick(v.actions))
	}
	w.text += "protect:\n  - {refs: refs/**, mode: warn, block: all}\n"
	for range w.IntN(3) {
		w.text += fmt.Sprintf("  - {%s, bypass: %s, block: [%s]}\n", w.selector(), w.some(v.allowed), w.pick(v.actions))
	}
	return w
}

// addEntries gives the mapped identities entries that the plan must undo or outweigh.
func (w *sample) addEntries(t *testing.T) {
	if w.IntN(3) == 0 {
		cut(t, w.current, w.pick([]string{"refs/heads/main", "refs/heads/a", "refs/heads/z", "refs/tags"}))
	}
	tokens := []azure.Token{{}, {Project: repo.Project}, repo, repo.At("refs"), repo.At("refs/heads"), repo.At(w.pick(probes))}
	for range 4 {
		allow := azure.Permissions(w.IntN(256))
		w.current.Set(tokens[w.IntN(len(tokens))], azure.Entry{
			Descriptor: descriptorOf(w.pick(w.mapped)), Allow: allow, Deny: azure.Permissions(w.IntN(256)) &^ allow,
		})
	}
}

func (w *sample) request(t *testing.T) Request {
	w.addEntries(t)
	req := requestFor(t, w.text, w.mapped...)
	req.Current, req.DefaultBranch, req.RepoPath = w.current, "trunk", "/srv/ann/app.git"
	return req
}

// pushers returns each user, known or not, in each of the given sets of Unix groups.
func pushers(req Request, memberships ...string) []policy.Request {
	var all []policy.Request
	for _, user := range append([]string{"eve", "bot-1"}, users...) {
		for _, groups := range memberships {
			all = append(all, policy.Request{
				User: user, Repo: req.RepoPath,
				UnixGroups:    func() ([]string, error) { return strings.Fields(groups), nil },
				DefaultBranch: func() (string, error) { return req.DefaultBranch, nil },
			})
		}
	}
	return all
}

// descriptorsOf returns what Azure DevOps knows a pusher by.
func descriptorsOf(t *testing.T, req Request, pusher *policy.Request) []azure.Descriptor {
	var descriptors []azure.Descriptor
	for _, identity := range req.Identities {
		who, err := identity.members(req.Policy)
		require.NoError(t, err)
		if held, _ := who.Names(pusher); held {
			descriptors = append(descriptors, identity.Descriptor)
		}
	}
	return descriptors
}

// chainsOf looks up the ACLs of each probe once, for all pushers.
func chainsOf(acls *azure.ACLs) map[string]azure.Chain {
	chains := map[string]azure.Chain{}
	for _, ref := range probes {
		chains[ref] = acls.Chain(repo.At(ref))
	}
	return chains
}

// scaled returns a number of rounds, or of cases that they must find. -short takes a quarter.
func scaled[N int | uint64](full N) N {
	if testing.Short() {
		return full / 4
	}
	return full
}

// compare holds a plan against the policy as it was written. The ACLs never
// allow more, and unless the plan says that it is stricter, they allow the same.
func compare(t *testing.T, req Request, plan *Plan, text string, memberships ...string) (allowed int) {
	chains := chainsOf(plan.Result)
	for _, pusher := range pushers(req, memberships...) {
		descriptors := descriptorsOf(t, req, &pusher)
		for _, pusher.Ref = range probes {
			for _, pusher.Action = range policy.ActionsOn(pusher.Ref).List() {
				got := chains[pusher.Ref].Evaluate(descriptors, azure.Needed(pusher.Ref, pusher.Action))
				if !got.Allowed && len(plan.Stricter) > 0 {
					continue // a stricter plan may refuse whatever the policy says
				}
				if want, err := policy.Decide(req.Policy, pusher); err != nil || got.Allowed != want.Allowed {
					groups, _ := pusher.UnixGroups()
					t.Fatalf("%s %v may %s %s: policy %v (%v), ACLs %v\n%s\n%s", pusher.User, groups,
						pusher.Action, pusher.Ref, want.Allowed, err, got.Allowed, text, strings.Join(changesOf(plan), "\n"))
				}
				if got.Allowed {
					allowed++
				}
			}
		}
	}
	return allowed
}

// With every user mapped and force paired with delete, a policy is expressible
// if it never allows `anyone`, or never refuses them.
func TestExpressiblePoliciesKeepTheirVerdicts(t *testing.T) {
	t.Parallel()
	allowed := 0
	for seed := range scaled(uint64(200)) {
		v := vocabulary{slices.Concat(plainRefs, userRefs), named, named, users, pairedActions, []string{"app.git", "other.git", "$USER/*.git"}}
		w := newSample(seed, v)
		if seed%3 == 0 {
			w.text = w.text[:strings.Index(w.text, "protect:")] + "  - {refs: refs/**, who: anyone, allow: all}\n"
		} else {
			v.refs, v.repos, v.denied = plainRefs, v.repos[:2], append([]string{anyone}, named...)
			w = newSample(seed, v)
		}
		w.mapped = slices.Concat([]string{anyone}, users, groups[:w.IntN(3)])
		req := w.request(t)
		plan, err := Make(req)
		require.NoError(t, err, "%s%+v", w.text, gapsOf(err))
		allowed += compare(t, req, plan, w.text, "")
	}
	require.Greater(t, allowed, scaled(6_000), "the policies allow too little to show anything")
}

func TestAPlanNeverGrantsWhatThePolicyRefuses(t *testing.T) {
	t.Parallel()
	everyone := slices.Concat(named, unixGroups, []string{anyone, anyone, "re:bot-.*", "re:[ab].*", "unix-group:re:u[12].*"})
	exact := 0
	for seed := range scaled(uint64(240)) {
		v := vocabulary{plainRefs, everyone, everyone, slices.Concat(users, unixGroups, []string{"re:bot-.*"}), pairedActions, []string{"app.git", "other.git"}}
		if seed%2 == 0 {
			v.refs, v.repos = slices.Concat(plainRefs, userRefs, wildRefs), append(v.repos, "$USER/*.git")
			v.actions = []string{"create", "update", "force", "delete", "push", "all", "all"}
		}
		w := newSample(seed, v)
		w.mapped = slices.DeleteFunc(slices.Concat([]string{anyone}, named, unixGroups), func(string) bool { return seed%4 != 1 && w.IntN(5) == 0 })
		req := w.request(t)
		req.Stricter = true
		plan, err := Make(req)
		require.NoError(t, err, w.text)
		memberships := []string{"", "u1 u2 u3", w.pick([]string{"u1", "u2", "u3", "u22"}), w.pick([]string{"u1 u2", "u1 u3", "u2 u3"})}
		if compare(t, req, plan, w.text, memberships...) > 0 && len(plan.Stricter) == 0 {
			exact++
		}
	}
	require.Greater(t, exact, scaled(20), "too few plans claim to be exact")
}

// Whatever an identity that is not mapped adds to the policy, a warning names it.
func TestOtherIdentitiesNeverGrantMoreUnnoticed(t *testing.T) {
	t.Parallel()
	noticed, stranger := 0, descriptorOf("stranger")
	warningOf := map[azure.Permissions]*regexp.Regexp{}
	for _, permission := range azure.Push.Each() {
		warningOf[permission] = regexp.MustCompile("stranger is not mapped.*" + permission.String())
	}
	for seed := range scaled(uint64(70)) {
		w := newSample(seed, vocabulary{plainRefs, append([]string{anyone, anyone}, named...), named, users, pairedActions, []string{"app.git"}})
		w.mapped = append([]string{anyone}, named...)
		req := w.request(t)
		req.Stricter = true
		req.Current.Set(repo.At(w.pick(append([]string{"", "refs/heads", "refs/heads/a"}, probes...))), azure.Entry{Descriptor: stranger, Allow: azure.Push})
		plan := mustMake(t, req)
		eachPush(t, req, func(push policy.Request, descriptors []azure.Descriptor, allowed bool) {
			if !allowed && plan.Result.Chain(repo.At(push.Ref)).Evaluate(append(descriptors, stranger), azure.Needed(push.Ref, push.Action)).Allowed {
				require.Regexp(t, warningOf[azure.Needed(push.Ref, push.Action)], warningsOf(plan), "%+v\n%s", push, w.text)
				noticed++
			}
		}, probes...)
	}
	require.Greater(t, noticed, scaled(500))
}

// A ref shares its token with the folder of its name, so no ACL can allow just one.
// Each of these probes is the other one of such a pair.
func TestASharedTokenNeverGrantsMoreUnnoticed(t *testing.T) {
	t.Parallel()
	noticed := 0
	for seed := range scaled(uint64(70)) {
		w := newSample(seed, vocabulary{plainRefs, named, named, users, pairedActions, []string{"app.git"}})
		w.mapped = append([]string{anyone}, named...)
		req := w.request(t)
		plan := mustMake(t, req)
		eachPush(t, req, func(push policy.Request, descriptors []azure.Descriptor, allowed bool) {
			if !allowed && plan.Result.Chain(repo.At(push.Ref)).Evaluate(descriptors, azure.Needed(push.Ref, push.Action)).Allowed {
				name := regexp.QuoteMeta(strings.Replace(push.Ref, "/z", "/**", 1))
				require.Regexp(t, "also allows this on .*("+name+"[,\n]|more\n)", warningsOf(plan), "%+v\n%s", push, w.text)
				noticed++
			}
		}, "refs/heads/main/z", "refs/heads/a", "refs/heads/a/b", "refs/heads/a/x/z", "refs/tags/v1/z")
	}
	require.Greater(t, noticed, scaled(100))
}

// eachPush hands check every action of every user on some refs, with the policy's verdict.
func eachPush(t *testing.T, req Request, check func(push policy.Request, descriptors []azure.Descriptor, allowed bool), refs ...string) {
	for _, push := range pushers(req, "") {
		descriptors := descriptorsOf(t, req, &push)
		for _, push.Ref = range refs {
			for _, push.Action = range policy.ActionsOn(push.Ref).List() {
				d, err := policy.Decide(req.Policy, push)
				require.NoError(t, err)
				check(push, descriptors, d.Allowed)
			}
		}
	}
}

func TestAllowedFilesKeepTheirVerdicts(t *testing.T) {
	t.Parallel()
	refs := []string{"refs/heads/main$", "refs/heads/a/.*", `refs/heads/a/b/\(x\|y\)`, "refs/heads/.*", "refs/tags/.*", ".*", "refs/heads/ma.*"}
	exact := 0
	for seed := range scaled(uint64(100)) {
		w := &sample{Rand: rand.New(rand.NewPCG(seed, 7))}
		var files [2]string
		for i, names := range [][]string{{"ann", "bob cy", `ann\|bob`, ".*", ""}, {"u1", "u1 u2"}} {
			for range w.IntN(4 - i) {
				files[i] += w.pick([]string{"", "+"}) + w.pick(refs) + " " + w.pick(names) + "\n"
			}
		}
		req := requestFor(t, "version: 1", slices.Concat([]string{anyone}, users, unixGroups)...)
		var err error
		req.Policy, err = policy.ParseAllowed(policy.File{Name: "users", Data: []byte(files[0])}, policy.File{Name: "groups", Data: []byte(files[1])})
		require.NoError(t, err)
		req.Stricter = true
		plan, err := Make(req)
		require.NoError(t, err)
		if compare(t, req, plan, files[0]+"--\n"+files[1], "", "u2", "u1 u2") > 0 && len(plan.Stricter) == 0 {
			exact++
		}
	}
	require.Greater(t, exact, scaled(20), "too few plans claim to be exact")
}

// After any number of writes, nobody has what both the old ACLs and the new
// refuse, and a new plan leads to the same end.
func TestWritesMayStopAnywhere(t *testing.T) {
	t.Parallel()
	for seed := range scaled(uint64(40)) {
		w := newSample(seed, vocabulary{plainRefs, named, named, users, pairedActions, []string{"app.git"}})
		w.mapped = append([]string{anyone}, named...)
		req := w.request(t)
		plan, err := Make(req)
		require.NoError(t, err)
		req.Current = w.current.Clone()
		before, after := chainsOf(w.current), chainsOf(plan.Result)
		for _, write := range plan.Writes() {
			for _, entry := range write.Entries {
				req.Current.Set(write.Token, entry)
			}
			requireWithin(t, req, before, after)
			rest, err := Make(req)
			require.NoError(t, err)
			require.True(t, maps.Equal(entriesOf(plan.Result), entriesOf(rest.Result)), w.text)
		}
		require.Equal(t, entriesOf(plan.Result), entriesOf(req.Current))
	}
}

func requireWithin(t *testing.T, req Request, before, after map[string]azure.Chain) {
	now := chainsOf(req.Current)
	for _, pusher := range pushers(req, "") {
		descriptors := descriptorsOf(t, req, &pusher)
		for _, ref := range probes {
			for _, permission := range usedOn(ref).Each() {
				allows := func(chain azure.Chain) bool { return chain.Evaluate(descriptors, permission).Allowed }
				if allows(now[ref]) && !allows(before[ref]) && !allows(after[ref]) {
					t.Fatalf("%s has %s on %s only in between", pusher.User, permission, ref)
				}
			}
		}
	}
}

// usedOn returns the permissions that a push to a ref can take.
func usedOn(ref string) azure.Permissions {
	return azure.Needed(ref, policy.Create) | azure.Needed(ref, policy.Update) | azure.Needed(ref, policy.Force)
}

func entriesOf(acls *azure.ACLs) map[string]azure.Entry {
	entries := map[string]azure.Entry{}
	for _, acl := range acls.All() {
		for _, entry := range acl.Entries() {
			entries[acl.Token+" "+string(entry.Descriptor)] = entry
		}
	}
	return entries
}
