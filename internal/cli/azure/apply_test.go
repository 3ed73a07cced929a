package azure

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/companion/azure/azuretest"
	"git-update-hook/internal/companion/azure/rest"
)

const (
	sid                             = "Microsoft.TeamFoundation.Identity;S-1-9-1551374245-1204400969-"
	everyone, maintainers, release  = sid + "1", sid + "2", sid + "3"
	builder                         = sid + "99"
	repoToken                       = "repov2/" + project + "/" + repo
	mainToken, oldToken, otherToken = repoToken + "/refs/heads/6d00610069006e00", repoToken + "/refs/heads/6f006c006400", "repov2/" + project + "/" + project
)

// An org is a server with the ACLs of a project that has been in use.
type org struct{ *azuretest.Server }

func newOrg(t *testing.T) org {
	t.Setenv(rest.SecretVariable, azuretest.Secret)
	o := org{azuretest.Start(t)}
	o.Put("repoV2/"+project, true, azuretest.Entry{Descriptor: everyone, Allow: 16502})
	o.Put(mainToken, true, azuretest.Entry{Descriptor: builder, Allow: 4},
		azuretest.Entry{Descriptor: strings.ToUpper(maintainers), Allow: 8 | 2048 | 1<<20, Deny: 4 | 128})
	o.Put(oldToken, true, azuretest.Entry{Descriptor: release, Allow: 12})
	o.Put(otherToken, true, azuretest.Entry{Descriptor: release, Allow: 12})
	return o
}

func (o org) run(verb string, more ...string) result {
	args := []string{verb, "--project", project, "--repo", repo, "--org-url", o.URL}
	if verb != "explain" {
		args = append(args, "--identities", examples+"/identities.yaml")
		if !slices.Contains(more, "--policy") {
			args = append(args, "--policy", examples)
		}
	}
	return run(append(args, more...)...)
}

func (o org) writes() int {
	return len(slices.DeleteFunc(o.Requests(), func(method string) bool { return method == http.MethodGet }))
}

func TestPlanThenApply(t *testing.T) {
	o := newOrg(t)
	before := o.ACLs()
	planned := o.run("plan")
	require.Equal(t, 1, planned.code, planned)
	assert.Contains(t, planned.stdout, "  - allow group:maintainers: ForcePush\n  - deny  group:maintainers: GenericContribute\n")
	assert.Contains(t, planned.stderr, builder+" is not mapped, and its entry on refs/heads/main allows GenericContribute")
	assert.Contains(t, o.run("explain", "--identity", everyone, "--action", "update", "main").stdout, "is allowed on the project")
	assert.Zero(t, o.writes())

	applied := o.run("apply")
	require.Zero(t, applied.code, applied)
	assert.Equal(t, strings.Replace(planned.stdout, "would change", "changed and read back", 1), applied.stdout)
	after := o.ACLs()
	assert.Equal(t, before["repov2/"+project], after["repov2/"+project])
	assert.Equal(t, before[otherToken], after[otherToken])
	assert.NotContains(t, after, oldToken)
	assert.Equal(t, map[string]azuretest.Entry{
		builder:                      {Descriptor: builder, Allow: 4},
		everyone:                     {Descriptor: everyone, Deny: 8},
		strings.ToUpper(maintainers): {Descriptor: strings.ToUpper(maintainers), Allow: 4 | 16 | 2048 | 1<<20, Deny: 128},
	}, after[mainToken].Entries)
	assert.Contains(t, o.run("explain", "--identity", everyone, "--action", "update", "main").stdout, "is denied on the repository")

	o.Requests()
	for _, verb := range []string{"apply", "plan"} {
		again := o.run(verb)
		assert.Zero(t, again.code)
		assert.Equal(t, "no changes\n", again.stdout)
	}
	assert.Zero(t, o.writes())
}

func TestMalformedTokensArePointedOutOnceAndKept(t *testing.T) {
	o := newOrg(t)
	for _, tail := range strings.Fields("refs^heads^main refs/heads/main refs/heads/2f00 a b c d e f g h i") {
		o.Put(repoToken+"/"+tail, true, azuretest.Entry{Descriptor: release, Allow: 12})
	}
	got := o.run("apply")
	require.Zero(t, got.code, got)
	assert.Equal(t, 10, strings.Count(got.stderr, "guards nothing"), got.stderr)
	assert.Contains(t, got.stderr, "is the web UI's spelling")
	assert.Contains(t, got.stderr, "so are 2 more")
	assert.Contains(t, o.ACLs(), repoToken+"/refs/heads/main")
}

func TestApplyPrintsWhatItReadBack(t *testing.T) {
	o := newOrg(t)
	applied := o.run("apply", "--json")
	require.Zero(t, applied.code, applied)
	assert.Contains(t, applied.stderr, "changed and read back")
	assert.JSONEq(t, o.run("plan", "--json").stdout, applied.stdout)
}

func TestAnInterruptedRunIsFinishedByTheNext(t *testing.T) {
	whole := newOrg(t)
	require.Zero(t, whole.run("apply").code)
	for served := range len(whole.Requests()) {
		o, left := newOrg(t), served
		o.SetFault(func(http.ResponseWriter, *http.Request) bool {
			if left--; left < 0 {
				panic(http.ErrAbortHandler) // drops the connection
			}
			return false
		})
		cut := o.run("apply")
		require.Equal(t, 2, cut.code, cut)
		assert.Regexp(t, "error: cannot read the ACLs|apply again", cut.stderr)
		assert.NotContains(t, cut.stdout, "read back")
		o.SetFault(nil)
		require.Zero(t, o.run("apply").code)
		assert.Equal(t, whole.ACLs(), o.ACLs())
	}
}

func TestAWriteThatDoesNothingIsNoticed(t *testing.T) {
	o := newOrg(t)
	o.SetFault(func(_ http.ResponseWriter, r *http.Request) bool { return r.Method == http.MethodDelete })
	got := o.run("apply")
	assert.Equal(t, 2, got.code)
	assert.Contains(t, got.stderr, "still to change:\non refs/heads/old ")
	assert.Contains(t, got.stderr, "error: the ACLs that were read back differ from the plan")
}

func TestApplyWaitsOutThrottling(t *testing.T) {
	o, throttled := newOrg(t), false
	o.SetFault(func(w http.ResponseWriter, _ *http.Request) bool {
		if throttled = !throttled; throttled {
			w.Header().Set("Retry-After", "0.001")
			w.WriteHeader(http.StatusTooManyRequests)
		}
		return throttled
	})
	got := o.run("apply")
	assert.Zero(t, got.code, got)
	assert.Contains(t, got.stderr, "waiting 1ms")
	assert.Equal(t, "no changes\n", o.run("plan").stdout)
}

func TestAFailedLoginChangesNothing(t *testing.T) {
	o := newOrg(t)
	for secret, want := range map[string]string{"expired-secret": "login failed: HTTP 203 with a sign-in page", "": "there is no access token"} {
		t.Setenv(rest.SecretVariable, secret)
		for _, verb := range []string{"plan", "apply"} {
			got := o.run(verb)
			assert.Equal(t, 2, got.code)
			assert.Empty(t, got.stdout)
			assert.Contains(t, got.stderr, want)
			assert.NotContains(t, got.stderr, "expired-secret")
		}
	}
	assert.Zero(t, o.writes())
}

func TestARefusedPlanChangesNothing(t *testing.T) {
	o, path := newOrg(t), filepath.Join(t.TempDir(), "p.yaml")
	text, err := os.ReadFile(examples + "/push-policy.yaml")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, append(text, "    signed: true\n"...), 0o644))
	got := o.run("apply", "--policy", path)
	assert.Equal(t, 2, got.code)
	assert.Contains(t, got.stderr, "p.yaml:16: an ACL cannot check signed")
	assert.Zero(t, o.writes())
}

func TestApplyWorksWithEveryServerAndShape(t *testing.T) {
	usual := newOrg(t)
	want := usual.run("apply")
	require.Zero(t, want.code, want)
	for _, dialect := range []azuretest.Dialect{
		{Latest: "7.0"}, {Latest: "6.1"}, {Latest: "5.0"}, {AsSchema: true}, {OmitEmpty: true}, {AsSchema: true, OmitEmpty: true},
	} {
		o := newOrg(t)
		o.SetDialect(dialect)
		assert.Equal(t, want, o.run("apply"), dialect)
		assert.Equal(t, usual.ACLs(), o.ACLs(), dialect)
	}
}

func TestApplyWarnsOfDeletionAndRepairsIt(t *testing.T) {
	o, path := newOrg(t), filepath.Join(t.TempDir(), "p.yaml")
	require.NoError(t, os.WriteFile(path, []byte(`version: 1
groups: {release: [dana], maintainers: [alice]}
access:
  - {branches: main, who: group:release, deny: all}
  - {branches: "**", who: anyone, allow: all}
`), 0o644))
	create := func() int {
		return o.run("explain", "--identity", everyone, release, "--action", "create", "main").code
	}
	assert.Contains(t, o.run("apply", "--policy", path).stderr, "may remove its ACL, and then Azure DevOps allows more than the policy on refs/heads/main;")
	assert.Equal(t, 1, create())
	o.Remove(mainToken)
	assert.Zero(t, create())
	assert.Equal(t, 1, o.run("plan", "--policy", path).code)
	assert.Zero(t, o.run("apply", "--policy", path).code)
	assert.Equal(t, 1, create())
}
