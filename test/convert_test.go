package test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/admin/convert"
	"git-update-hook/internal/admin/prove"
	"git-update-hook/internal/automata"
	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/internal/testkit/peers"
	"git-update-hook/policy"
)

func parsed(t *testing.T, result convert.Result, err error) *policy.Policy {
	t.Helper()
	require.NoError(t, err)
	p, err := policy.ParseYAML(policy.File{Name: "converted", Data: []byte(result.YAML)}, nil)
	require.NoError(t, err)
	return p
}

func allows(t *testing.T, p *policy.Policy, user, ref string, action policy.Action, groups ...string) bool {
	t.Helper()
	d, err := policy.Decide(p, policy.Request{User: user, Ref: ref, Action: action, UnixGroups: func() ([]string, error) { return groups, nil }})
	require.NoError(t, err)
	return d.Allowed
}

func TestConvertedFilesDecideAsTheOriginals(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	rng, allowed := rand.New(rand.NewPCG(3, 3)), 0
	for range 150 {
		users := pick(rng, "", "", "+refs/heads/$USER/.* .*\n", "refs/.*/$USER-.* ann\n", `refs/heads/$USER\(x\|\) anyone no 007`+"\n") + randomAllowed(rng, "ann")
		groups := randomAllowed(rng, "dev")
		original, err := policy.ParseAllowed(policy.File{Name: "users", Data: []byte(users)}, policy.File{Name: "groups", Data: []byte(groups)})
		require.NoError(t, err)
		result, err := convert.Allowed(original)
		converted, story := parsed(t, result, err), users+"--\n"+groups+"--\n"+result.YAML
		for range 100 {
			user, group, action := pick(rng, "ann", "annx", "other", "anyone", "007"), pick(rng, "dev", "other", "d"), pick(rng, policy.ActionsOn("").List()...)
			ref := "refs/" + pick(rng, "heads/", "heads/", "tags/", "notes/") + pick(rng, "main", "a/b", "v2.0", "v3", "ann/x", "ann-1", "anyonex")
			want := allows(t, original, user, ref, action, group)
			require.Equal(t, want, allows(t, converted, user, ref, action, group), "%s %s %s %s\n%s", user, group, action, ref, story)
			if want {
				allowed++
			}
		}
		changes, doubts, err := prove.New("main", "", automata.DefaultWork).Diff(original, converted)
		require.NoError(t, err)
		require.Empty(t, changes, story)
		require.Empty(t, doubts, story)
	}
	assert.Greater(t, allowed, 500)
}

// randomGitolite writes rules for the repository app, and more of them in included files.
func randomGitolite(rng *rand.Rand) (main string, included map[string]string) {
	permissions := []string{"RW", "RW", "RW+", "-", "R"}
	permissions = append(permissions, pick(rng, nil, nil, []string{"RWC", "RW+C"}, []string{"RWD", "RW+D"}, []string{"RW+CD", "RWC", "RWD"})...)
	rules := func() string {
		var text strings.Builder
		for range 1 + rng.IntN(4) {
			refex := pick(rng, "", "", "main", "main$", "dev/", "dev/USER/", "refs/tags/v[0-9]", "refs/tags/", "ma|tags", "(main|dev)$", "@refs", "v1.0 dev")
			fmt.Fprintf(&text, "    %s %s = %s\n", pick(rng, permissions...), refex, pick(rng, "ann", "bob", "ann cy", "@devs", "@staff", "@all"))
		}
		return text.String()
	}
	main = "@devs = ann\n@staff = @devs cy\n@devs = bob\n@refs = main$ dev/\n@apps = app lib\n"
	for range 1 + rng.IntN(2) {
		main += "repo " + pick(rng, "app", "@all", "@apps", "lib", "lib app") + "\n" + rules()
	}
	included = map[string]string{}
	for _, name := range []string{"base.conf", "Team.conf", ".old.conf"} {
		included["more/"+name] = "repo " + pick(rng, "app", "lib") + "\n" + rules()
	}
	return main + "include \"more/*.conf\"\nrepo app\n" + rules(), included
}

func TestConvertedGitoliteAgreesWithGitolite(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	gittest.NeedProgram(t, "gitolite", "gitolite3")
	home := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	gitolite, rng, allowed := peers.Gitolite{Home: home.Dir}, rand.New(rand.NewPCG(4, 4)), 0
	require.NoError(t, gitolite.Configure("repo app\n RW = ann\n"))
	users := []string{"ann", "bob", "cy", "dee"}
	for range 15 {
		conf, more := randomGitolite(rng)
		for name, text := range more {
			home.Write(".gitolite/conf/"+name, text)
		}
		require.NoError(t, gitolite.Configure(conf))
		result, err := convert.Gitolite(home.Path(".gitolite/conf/gitolite.conf"), "app")
		p := parsed(t, result, err)
		for range 8 {
			ref := "refs/" + pick(rng, "heads/main", "heads/main2", "heads/dev", "heads/dev/ann/x", "heads/v1x0", "tags/v1", "tags/x", "notes/x")
			action := pick(rng, policy.ActionsOn(ref).List()...)
			letter := map[policy.Action]string{policy.Create: "C", policy.Update: "W", policy.Force: "+", policy.Delete: "D"}[action]
			// With % for the user, it reads users and prints one verdict a line.
			access := gitolite.Access("app", "%", letter, ref)
			access.Stdin = strings.NewReader(strings.Join(users, "\n") + "\n")
			out, err := access.Output()
			require.NoError(t, err)
			lines := strings.Split(strings.TrimSpace(string(out)), "\n")
			require.Len(t, lines, len(users))
			for i, user := range users {
				want := !strings.Contains(lines[i], "DENIED")
				require.Equal(t, want, allows(t, p, user, ref, action), "%s %s: %s\n%s--\n%s--\n%s", action, ref, lines[i], conf, more, result.YAML)
				if want {
					allowed++
				}
			}
		}
	}
	assert.Greater(t, allowed, 60)
}
