package test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/internal/testkit/peers"
	"git-update-hook/internal/testkit/peers/oracle"
)

const gitoliteStart = `@devs = ann \
  bob
@staff = @devs cy
@refs = main$ dev/
@apps = app lib
@wild = pub/..* app
@team = lib pub/..*
macro owned repo %1
  RW+ = %2
end
owned gitolite-admin "ann dee"
`

// randomSections writes rules for plain and wild repositories. Tame ones use only what converts whole.
func randomSections(rng *rand.Rand, tame bool) string {
	var text strings.Builder
	for range 1 + rng.IntN(4) {
		repos := pick(rng, "app", "lib app", "@apps", "@all", "@wild", "pub/..*", "home/CREATOR/..*", "home/CREATOR/..*")
		people := []string{"ann", "bob", "ann cy", "@devs", "@staff", "@all", "@ops"}
		if !tame {
			repos = pick(rng, repos, repos, "pub/a.*", "home/..*", "CREATOR/..*", "CREATOR-.*", "[a-z]++", "app|pub/b")
			people = append(people, "CREATOR", "WRITERS", "READERS")
		} else if strings.Contains(repos, "CREATOR") {
			people = append(people, "CREATOR", "CREATOR")
		}
		text.WriteString("repo " + repos + "\n" + pick(rng, "", "", "", " option deny-rules = 1\n", " option deny-rules = 0\n"))
		if strings.Contains(repos, "*") || !tame {
			text.WriteString(pick(rng, "", " C = @devs\n", " C = @all\n"))
		}
		for range 1 + rng.IntN(4) {
			permission := pick(rng, "R", "R", "RW", "RW", "RW+", "RW+", "-", "-", pick(rng, "RWC", "RW+D", "RW+CD", "RW"))
			refex := pick(rng, "", "", "", "main", "dev/USER/", "refs/tags/v[0-9]", "ma|tags", "@refs")
			if !tame && rng.IntN(12) == 0 {
				refex = pick(rng, "m++ain", "VREF/NAME/x", "VREF/COUNT/3")
			}
			fmt.Fprintf(&text, " %s %s = %s\n", permission, refex, pick(rng, people...))
		}
	}
	return text.String()
}

func TestConvertedServerAgreesWithGitolite(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	gittest.NeedProgram(t, "gitolite", "gitolite3")
	home := &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	gitolite, rng := peers.Gitolite{Home: home.Dir}, rand.New(rand.NewPCG(5, 5))
	require.NoError(t, gitolite.Configure("repo app lib\n RW = ann\n"))
	require.NoError(t, gitolite.EnableSugar())
	home.Write(".gitolite/keydir/ops/dee@desk.pub", "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIKLpHtDaYKUFV1U+GAp2geqH78PtRPlIjoCaO3SKZoA8\n")
	require.NoError(t, gitolite.AddRepo("home/ann/old", "ann", "WRITERS bob\nREADERS = @staff\n"))
	require.NoError(t, gitolite.AddRepo("home/bob/given", "cy", "READERS @all\n"))
	require.NoError(t, gitolite.AddRepo("pub/old", "bob", "WRITERS @ops\n"))
	var whole, verdicts, allowed, created int
	for round := range 10 {
		tame := round%2 == 0
		delegated := "@devs = dee\n" + randomSections(rng, tame)
		conf := gitoliteStart + randomSections(rng, tame) + "subconf \"{team,none}*.conf\"\n"
		home.Write(".gitolite/conf/team.conf", delegated)
		require.NoError(t, gitolite.Configure(conf))
		c := oracle.Comparison{
			Gitolite: gitolite, Users: []string{"ann", "bob", "cy", "dee", "eve"},
			Refs:     []string{"refs/heads/main", "refs/heads/dev/ann/x", "refs/tags/v1"},
			NewRepos: []string{"home/ann/new", "home/eve/new", "pub/a1", "pub/b", "bob/x", "ann-x", "other"},
		}
		require.NoError(t, c.Run(), conf+"--\n"+delegated)
		story := conf + "--\n" + delegated + "--\n" + c.Result.YAML
		require.Empty(t, c.Wider, story)
		if len(c.Result.Dropped) == 0 {
			require.Empty(t, c.Narrower, story)
			whole++
		}
		verdicts, allowed, created = verdicts+c.Verdicts, allowed+c.Allowed, created+c.Created
		for _, name := range c.NewRepos {
			require.NoError(t, os.RemoveAll(home.Path("repositories/"+name+".git")))
		}
	}
	t.Logf("%d whole; %d verdicts, %d allowed; %d created", whole, verdicts, allowed, created)
	assert.Greater(t, whole, 2)
	assert.Greater(t, allowed, 500)
	assert.Greater(t, created, 4)
}
