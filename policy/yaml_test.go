package policy

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// parseYAML reads the file p. The rest are pairs of a name and a text that it may include.
func parseYAML(text string, others ...string) (*Policy, error) {
	files := map[string]string{"p": text}
	for i := 0; i < len(others); i += 2 {
		files[others[i]] = others[i+1]
	}
	return ParseYAML(File{"p", []byte(text)}, func(_, path string) (File, error) {
		if files[path] == "" {
			return File{}, errors.New("no file " + path)
		}
		return File{path, []byte(files[path])}, nil
	})
}

const teamPolicy = `version: 1
groups:
  release: [dana]
  maintainers: [alice, group:release, unix-group:wheel]
access:
  - {branches: main, who: group:maintainers, allow: push}
  - {branches: main, who: anyone, deny: all}
  - {branches: "dev/$USER/**", who: anyone, allow: all}
  - {tags: v*, who: group:release, allow: create}
  - {branches: "tmp/*", except: {branches: tmp/keep}, who: "re:bot-.*", allow: [create, delete]}
  - {branches: [1.10, no, 007], who: [007, no], allow: create}
  - {refs: "re:refs/notes/a|refs/notes/b", who: anyone, allow: push}
`

var teamAnswers = map[string]string{
	"alice update refs/heads/main":      "yes p:6 allows update for group:maintainers",
	"dana create refs/heads/main":       "yes p:6",
	"erin,wheel update refs/heads/main": "yes p:6",
	"wheel update refs/heads/main":      "no p:7 denies update to anyone",
	"alice force refs/heads/main":       "no p:7 denies force to anyone",
	"a.b force refs/heads/dev/a.b/x/y":  "yes p:8",
	"a.b create refs/heads/dev/axb/x":   "no p has no rule that lets a.b create it",
	"dana create refs/tags/v1":          "yes p:9",
	"dana update refs/tags/v1":          "no p has no rule that lets dana force it",
	"dana create refs/tags/v1/x":        "no p has",
	"bot-1 delete refs/heads/tmp/x":     "yes p:10",
	"bot-1 force refs/heads/tmp/x":      "no p has",
	"bot-1 delete refs/heads/tmp/keep":  "no p has",
	"xbot-1 delete refs/heads/tmp/x":    "no p has",
	"007 create refs/heads/1.10":        "yes p:11",
	"no create refs/heads/no":           "yes p:11",
	"no create refs/heads/007":          "yes p:11",
	"7 create refs/heads/no":            "no p has",
	"no create refs/heads/1.1":          "no p has",
	"ann create refs/notes/b":           "yes p:12",
	"ann create refs/notes/ab":          "no p has",
}

func TestYAMLRulesInEverySavedForm(t *testing.T) {
	forms := savedForms(teamPolicy)
	delete(forms, "no-break spaces") // an error, as YAML indents by plain ones
	forms["clean"] = teamPolicy
	for name, text := range forms {
		p, err := parseYAML(text)
		require.NoError(t, err, name)
		assert.Empty(t, p.Warnings, name)
		assertAnswers(t, p, teamAnswers)
	}
}

func TestIncludedRulesComeFirstAndGroupsMerge(t *testing.T) {
	p, err := parseYAML(`version: 1
access: [{branches: "**", who: group:dev, allow: all}]
groups: {dev: [bob]}
include: [base, base]
`, "base", "groups: {dev: [ann]}\naccess: [{branches: main, who: anyone, deny: force}]\n")
	require.NoError(t, err)
	assert.Len(t, p.Rules, 2)
	assertAnswers(t, p, map[string]string{
		"bob force refs/heads/main": "no base:2", "ann force refs/heads/x": "yes p:2", "bob force refs/heads/x": "yes p:2",
	})
}

func TestRepositoryAndDefaultBranch(t *testing.T) {
	p, err := parseYAML(`version: 1
access:
  - {branches: $DEFAULT, repos: [team/*.git, /home/$USER/*], who: anyone, allow: push}
`)
	require.NoError(t, err)
	req := Request{User: "ann", Ref: "refs/heads/a.b", Action: Update, DefaultBranch: func() (string, error) { return "a.b", nil }}
	for repo, want := range map[string]bool{
		"/srv/team/a.git": true, "/srv/myteam/a.git": false, "/srv/team/x/a.git": false, "/home/ann/a": true, "/home/bob/a": false, "": false,
	} {
		req.Repo = repo
		d, err := Decide(p, req)
		require.NoError(t, err)
		assert.Equal(t, want, d.Allowed, repo)
		assert.Equal(t, repo == "", len(d.Unchecked) > 0, repo)
	}
	req.Repo, req.DefaultBranch = "/srv/team/a.git", func() (string, error) { return "", errors.New("HEAD is gone") }
	_, err = Decide(p, req)
	assert.EqualError(t, err, "p:3: HEAD is gone")
}

func TestYAMLFaults(t *testing.T) {
	const v, rule = "version: 1\n", "version: 1\naccess:\n  - branches: main\n    who: ann\n"
	protect := func(check string) string { return v + "protect:\n  - branches: main\n    " + check + "\n" }
	for text, want := range map[string]string{
		"":                              "p: the file is empty",
		"# only a comment\n":            "p: the file is empty",
		"access: []\n":                  "p:1: the policy has no version",
		"foo: 1\nversion: 2":            "p:2: unknown version `2`",
		v + "acess: []":                 "p:2: unknown key `acess`; did you mean `access`?",
		v + "version: 1":                "p:2: duplicate key `version`; join it with the one on line 1",
		v + "---\naccess: []":           "p:2: a second YAML document starts here",
		"version:\u00a01\n\naccess: []": "p:1: bad YAML: mapping values are not allowed in this context; replace the no-break spaces",
		v + "access:":                   "p:2: `access` has no value",
		v + "identity: ssh":             "p:2: `identity` cannot be `ssh`",
		v + "identity: 'env:'":          "p:2: `env:` takes the name of one variable",
		v + "audit: true":               "p:2: `audit` takes a path or `syslog`",
		v + "timeout: 61m":              "p:2: `timeout` takes a time from 1s to 60m",
		v + "include: gone":             "p:2: no file gone",
		v + "include: loop":             "loop:1: the includes form a cycle: p -> loop -> p",
		v + "include: logs\naudit: b":   "p:3: `audit` is already `a` in logs:1",
		v + "groups: {a: [group:b], b: [group:a]}":            "p:2: the groups form a cycle: a -> b -> a",
		v + "groups: {admins: [], a: [group:admin]}":          "p:2: undefined group `admin`; did you mean `group:admins`?",
		v + "users: {ann: {keys: [ssh-ed25519 AAAA]}}":        "p:2: this is not an SSH public key",
		v + "users: {ann: {email: a@b}}":                      "p:2: unknown key `email`; did you mean `emails`?",
		v + "access:\n  - branch: main":                       "p:3: unknown key `branch`; did you mean `branches`?",
		v + "access:\n  - branches: *":                        "p:3: bad YAML: did not find expected alphabetic or numeric character; quote a pattern that starts with `*`",
		v + "access:\n\t- branches: a":                        "p:3: bad YAML: found character that cannot start any token; indent with spaces",
		v + "access:\n  - {branches: a, who: [], allow: all}": "p:3: `who` is empty",
		v + "access:\n  - {branches: a, who: ~, deny: all}":   "p:3: `who` is empty",
		v + "access:\n  - {branches: a, allow: all}":          "p:3: the rule names nobody",
		v + "access:\n  - {who: a, allow: all}":               "p:3: the rule names no refs",
		v + "access:\n  - {branches: $USR, who: a}":           "p:3: bad pattern `$USR`: the only variables are $USER and $DEFAULT",
		v + "access:\n  - {branches: a, who: 'a, b'}":         "p:3: `a, b` is one name with a comma",
		v + "tests: [{user: a, ref: main, can: all}]":         "p:2: `main` is not a valid full ref name",
		v + "tests: [{user: a, ref: refs/heads/a}]":           "p:2: the test claims nothing",
		rule:                                       "p:3: the rule decides nothing",
		rule + "    allow: forse":                  "p:5: `allow` cannot be `forse`; did you mean `force`?",
		rule + "    allow: push\n    deny: all":    "p:3: the rule both allows and denies create, update",
		rule + "    allow: push\n    allow: all":   "p:6: duplicate key `allow`",
		rule + "    <<: {allow: all}":              "p:5: `<<` is not supported",
		protect("name: x"):                         "p:3: the protection checks nothing",
		protect("signed: maybe"):                   "p:4: `signed` cannot be `maybe`",
		protect("linear-history: no"):              "p:4: `linear-history` takes true or false",
		protect("max-file-size: 10 bananas"):       "p:4: `max-file-size` takes a size above zero",
		protect("max-path-length: 0"):              "p:4: `max-path-length` takes a whole number above zero",
		protect("paths: {deny: deploy/}"):          "p:4: `deploy/` matches no file; write `deploy/**`",
		protect("commit-message: {must: '('}"):     "p:4: bad pattern `(`",
		protect("ref-name: {is-pusher: true}"):     "p:4: unknown key `is-pusher`",
		protect("run: [/bin/scan, --quick]"):       "p:4: `--quick` is not the path of a program",
		v + "#" + strings.Repeat("x", maxYAMLSize): "p: the policy is larger than the limit of 4 MiB",
	} {
		_, err := parseYAML(text, "loop", "include: p", "logs", "audit: a")
		if assert.Error(t, err, want) {
			assert.True(t, strings.HasPrefix(err.Error(), want), "want %s\ngot  %s", want, err)
		}
	}
}

func TestAliasBombsAreRefused(t *testing.T) {
	names := "[" + strings.Repeat("ann, ", 20_000) + "ann]"
	var text strings.Builder
	text.WriteString("version: 1\ngroups:\n  g: &names " + names + "\n")
	for i := range 20_000 {
		fmt.Fprintf(&text, "  g%d: *names\n", i)
	}
	_, err := parseYAML(text.String())
	assert.ErrorContains(t, err, "aliases expand to many times the size of the file")

	p, err := parseYAML("version: 1\naccess:\n  - {branches: a, who: &w [ann], allow: all}\n  - {branches: b, who: *w, allow: all}\n")
	require.NoError(t, err)
	assertAnswers(t, p, map[string]string{"ann force refs/heads/b": "yes p:4"})
}

func TestYAMLWarnings(t *testing.T) {
	for rule, want := range map[string]string{
		"{branches: refs/heads/main, who: ann, allow: all}": "is a full name, but this key adds refs/heads/",
		"{refs: main, who: ann, allow: all}":                "is not a full ref name",
		"{branches: dev/, who: ann, allow: all}":            "write `dev/**`",
		"{branches: dev/.*, who: ann, allow: all}":          "write `re:dev/.*`",
		"{branches: a, who: dev, allow: all}":               "did you mean `group:dev`?",
		"{branches: a, who: everyone, allow: all}":          "did you mean `anyone`?",
		"{tags: a, who: ann, deny: update}":                 "a tag has no update",
		"{tags: a, who: ann, allow: all, hint: x}":          "the hint is never shown",
	} {
		p, err := parseYAML("version: 1\ngroups: {dev: [ann]}\naccess: [" + rule + "]\n")
		require.NoError(t, err, rule)
		assert.Contains(t, messages(p.Warnings), want)
	}
}

func TestPathsThatGuardNothing(t *testing.T) {
	for pattern, warns := range map[string]bool{
		`^deploy/.*`: true, `.*\.pem`: true, `\.key$`: true, "a|b": true, "x, y": true, "*.pem": true, "**/.*": false, ".*": false, "a b/**": false,
	} {
		p, err := parseYAML("version: 1\nprotect: [{refs: refs/**, paths: {deny: '" + pattern + "'}}]\n")
		require.NoError(t, err)
		assert.Equal(t, warns, len(p.Warnings) > 0, pattern)
	}
}

func TestOrdinarySpellings(t *testing.T) {
	p, err := parseYAML("version: 1\nprotect: [{name: \"ops \U0001F469\u200d\U0001F4BB\", refs: refs/**, signed: TRUE, annotated: True}]\n")
	require.NoError(t, err)
	assert.Equal(t, Content{Signed: true, Annotated: true}, p.Protections[0].Content)
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]int64{"100": 100, "10MiB": 10 << 20, "1.5 KiB": 1536, "2MB": 2_000_000, "1g": 1 << 30} {
		p, err := parseYAML("version: 1\nprotect: [{refs: refs/**, max-file-size: " + text + "}]\n")
		require.NoError(t, err)
		assert.Equal(t, want, p.Protections[0].Content.MaxFileSize, text)
	}
}

func examplePolicies(t testing.TB) map[string]string {
	paths, err := filepath.Glob("../examples/policies/*.yaml")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	texts := map[string]string{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		texts[path] = string(data)
	}
	return texts
}

func FuzzParseYAML(f *testing.F) {
	f.Add(teamPolicy)
	f.Add(guardedPolicy)
	for _, text := range examplePolicies(f) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := parseYAML(text)
		if err != nil {
			_, placed := errors.AsType[*ParseError](err)
			require.True(t, placed, "%v", err)
			return
		}
		for _, action := range allActions.List() {
			req := Request{User: "ann", Ref: "refs/heads/main", Action: action, Repo: "/a.git", Explain: true}
			if action == Read && !p.IsServer() {
				continue
			} else if action == Read {
				req.Ref = ""
			}
			d, err := Decide(p, req)
			require.NoError(t, err)
			require.NotEmpty(t, d.Reasons)
		}
	})
}
