package doctor_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/admin/doctor"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/testkit/gittest"
)

// Each case starts in a guarded repository. Doctor runs no hook, so a script stands in for the program.
const guarded = `mkdir hooks info && echo 'version: 1' >info/push-policy.yaml && ln -s "$PROGRAM" hooks/update`

const (
	shared = "git config core.sharedRepository group && chmod 775 objects"
	trust  = `git config --system --add safe.directory `
)

func TestWhatHappensToAPush(t *testing.T) {
	for _, c := range []struct{ name, change, pushes, kinds, says string }{
		{"healthy", ":", doctor.Judged, "", "the policy decides each push"},
		{"no policy", "rm info/*", doctor.Refused, "no-policy", "every push is refused"},
		{"no hook, no policy", "rm hooks/* info/*", doctor.Unguarded, "missing no-policy", "every push goes through"},
		{"dangling, bad policy", `rm "$PROGRAM"; echo 'oops: 1' >>info/push-policy.yaml`, doctor.Unguarded, "hook-dangling bad-policy", ""},
		{"not executable, no log", `chmod 644 "$PROGRAM"; echo 'audit: gone/log' >>info/push-policy.yaml`, doctor.Unguarded, "hook-not-executable audit", ""},
		{"no log", "echo 'audit: gone/log' >>info/push-policy.yaml", doctor.Refused, "audit", ""},
		{"hooks elsewhere", "git config core.hooksPath /nowhere; rm info/*", doctor.Unguarded, "hooks-path no-policy", ""},
		{"another hook", "rm hooks/*; echo : >hooks/update", doctor.Unguarded, "missing", "unless the host or another hook"},
		{"one of two dangles", "ln -s /gone/git-update-hook hooks/pre-receive", doctor.Judged, "hook-dangling both-modes", ""},
		{"diverted refs", "git config receive.procReceiveRefs refs/for", doctor.Mixed, "proc-receive", "go through unchecked"},
		{"package removed", `cat "$REMOVED" >"$PROGRAM"`, doctor.Refused, "hook-removed", ""},
		{"unusable key", `echo junk >info/k.asc; echo 'users: {ann: {pgp: [k.asc]}}' >>info/push-policy.yaml`, doctor.Judged, "unusable-key", ""},
		{"shared", shared, doctor.Mixed, "dubious-ownership", "Git itself refuses pushes"},
		{"shared, trusted", shared + ";" + trust + `"$PWD"`, doctor.Judged, "", ""},
		{"shared, all trusted", shared + ";" + trust + `'*'`, doctor.Judged, "", ""},
		{"shared, trust reset", shared + ";" + trust + `'*';` + trust + `''`, doctor.Mixed, "dubious-ownership", ""},
		{"shared, trusts itself", shared + `; git config safe.directory '*'`, doctor.Mixed, "dubious-ownership", ""},
		{"group skips the hook", shared + ";" + trust + `'*'; chmod 700 "$PROGRAM"`, doctor.Mixed, "hook-not-executable", "), the hook does not run"},
		{"group cannot read", shared + ";" + trust + `'*'; chmod 600 info/*`, doctor.Mixed, "policy-unreadable", "), every push is refused"},
	} {
		t.Run(c.name, func(t *testing.T) {
			outlook, findings := examine(t, c.change)
			var kinds []string
			for _, finding := range findings {
				kinds = append(kinds, finding.Kind)
				if c.pushes == doctor.Unguarded {
					assert.NotContains(t, finding.Message, "refused")
				}
			}
			assert.Equal(t, c.kinds, strings.Join(kinds, " "), findings)
			assert.Equal(t, c.pushes, outlook.Pushes)
			assert.Contains(t, outlook.Message, c.says)
		})
	}
}

func examine(t *testing.T, change string) (doctor.Outlook, []doctor.Finding) {
	server, machine := gittest.Init(t, "--bare"), &gittest.Repo{T: t, Dir: gittest.TempDir(t)}
	system := machine.Write("gitconfig", "")
	t.Setenv("GIT_CONFIG_NOSYSTEM", "0")
	t.Setenv("GIT_CONFIG_SYSTEM", system)
	t.Setenv("GIT_CONFIG_GLOBAL", machine.Write("own", "[safe]\ndirectory = *\n")) // which does nothing for pushers
	here, err := os.Getwd()
	require.NoError(t, err)
	server.With("GIT_CONFIG_SYSTEM="+system, "PROGRAM="+machine.Write("git-update-hook", "#!/bin/sh\n"), "REMOVED="+here+"/../../../packaging/removed").
		Run("sh", "-ec", "umask 022; "+guarded+"; "+change)
	repo, err := gitrepo.Open(server.Dir)
	require.NoError(t, err)
	defer repo.Close()
	outlook, findings, err := doctor.Examine(t.Context(), repo, server.Dir)
	require.NoError(t, err)
	return outlook, findings
}
