package test

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/testkit/gittest"
)

// TestPush runs each scenario in both hook modes and both object formats.
func TestPush(t *testing.T) {
	t.Parallel()
	for _, mode := range modes {
		for _, format := range gittest.Formats {
			t.Run(mode+"-"+format, func(t *testing.T) {
				slowUnless(t, mode == "update" && format == "sha1")
				runScripts(t, "testdata/push", mode, format)
			})
		}
	}
}

func TestCommands(t *testing.T) { runScripts(t, "testdata/cli", "update", "sha1") }

// TestReftable runs the scenarios with a current Git that keeps refs in a reftable.
func TestReftable(t *testing.T) {
	gittest.Slow(t)
	t.Parallel()
	env := []string{"PATH=" + filepath.Dir(program) + ":" + gittest.NeedReftable(t), "GIT_DEFAULT_REF_FORMAT=reftable"}
	t.Run("update-sha256", func(t *testing.T) { runScripts(t, "testdata/push", "update", "sha256", env...) })
	t.Run("pre-receive-sha1", func(t *testing.T) { runScripts(t, "testdata/push", "pre-receive", "sha1", env...) })
	t.Run("commands", func(t *testing.T) { runScripts(t, "testdata/cli", "update", "sha1", env...) })
}

func runScripts(t *testing.T, dir, mode, format string, env ...string) {
	t.Parallel()
	examples, err := filepath.Abs("../examples")
	require.NoError(t, err)
	vars := append(gittest.Environment(),
		"PATH="+filepath.Dir(program)+":"+os.Getenv("PATH"), "PROGRAM="+program, "EXAMPLES="+examples,
		"MODE="+mode, "GIT_DEFAULT_HASH="+format, "ME="+idOf(t, "-un"), "MYGROUP="+idOf(t, "-gn"),
		"ZERO="+strings.Repeat("0", map[string]int{"sha1": 40, "sha256": 64}[format]),
	)
	vars = append(vars, env...)
	reftable := slices.Contains(vars, "GIT_DEFAULT_REF_FORMAT=reftable")
	testscript.Run(t, testscript.Params{
		Dir:       dir,
		Setup:     func(env *testscript.Env) error { env.Vars = append(env.Vars, vars...); return nil },
		Condition: func(name string) (bool, error) { return name == mode || name == "reftable" && reftable, nil },
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"site": scriptSite, "guard": scriptGuard, "commit": scriptCommit, "capture": scriptCapture,
			"allowed": scriptAllowed, "refused": scriptRefused, "exits": scriptExits,
		},
	})
}

func git(ts *testscript.TestScript, args ...string) string {
	ts.Check(ts.Exec("git", args...))
	return strings.TrimSpace(ts.ReadFile("stdout"))
}

// "site" makes the bare repository $SRV and the clone $WORK/work.
func scriptSite(ts *testscript.TestScript, _ bool, _ []string) {
	ts.Setenv("SRV", ts.MkAbs("srv.git"))
	git(ts, "init", "-q", "-b", "main", "--template=", "--bare", "srv.git")
	git(ts, "init", "-q", "-b", "main", "--template=", "work")
	for _, gitDir := range []string{ts.MkAbs("srv.git"), ts.MkAbs("work/.git")} {
		ts.Check(os.MkdirAll(gitDir+"/hooks", 0o755))
		ts.Check(os.MkdirAll(gitDir+"/info", 0o755))
		ts.Check(gittest.SkipUpkeep(gitDir))
	}
	git(ts, "-C", "work", "remote", "add", "origin", ts.Getenv("SRV"))
}

// "guard FILE..." copies files from $WORK to the server's info/, filling in
// each ${NAME}, and installs the hook. FILE=NAME changes the name.
func scriptGuard(ts *testscript.TestScript, _ bool, files []string) {
	for _, file := range files {
		from, to, renamed := strings.Cut(file, "=")
		if !renamed {
			to = from
		}
		text := regexp.MustCompile(`\$\{\w+\}`).ReplaceAllStringFunc(ts.ReadFile(ts.Getenv("WORK")+"/"+from),
			func(name string) string { return ts.Getenv(name[2 : len(name)-1]) })
		ts.Check(os.WriteFile(ts.Getenv("SRV")+"/info/"+to, []byte(text), 0o644))
	}
	args := []string{"install", ts.Getenv("SRV")}
	if ts.Getenv("MODE") == "pre-receive" {
		args = append(args, "--pre-receive")
	}
	ts.Check(ts.Exec(program, args...))
}

// "commit MESSAGE [FILE=TEXT]..." writes the files and commits the work tree.
func scriptCommit(ts *testscript.TestScript, _ bool, args []string) {
	for _, file := range args[1:] {
		name, text, _ := strings.Cut(file, "=")
		ts.Check(os.MkdirAll(filepath.Dir(ts.MkAbs(name)), 0o755))
		ts.Check(os.WriteFile(ts.MkAbs(name), []byte(text), 0o644))
	}
	git(ts, "add", "-A")
	git(ts, "commit", "-q", "--allow-empty", "-m", args[0])
}

// "capture NAME ARGS..." sets a variable to what a Git command prints.
func scriptCapture(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], git(ts, args[1:]...))
}

// "exits CODE ARGS..." runs the program and requires that exit code.
func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	got := "exit status 0"
	if err := ts.Exec(program, args[1:]...); err != nil {
		got = err.Error()
	}
	if got != "exit status "+args[0] {
		ts.Fatalf("want exit status %s, got %s", args[0], got)
	}
}

func serverRefs(ts *testscript.TestScript) map[string]string {
	refs, err := refsOf(&gittest.Repo{Dir: ts.Getenv("SRV")}, ts.Getenv("PATH"))
	ts.Check(err)
	return refs
}

// "allowed ARGS..." pushes, and requires that refs move.
func scriptAllowed(ts *testscript.TestScript, _ bool, args []string) {
	before := serverRefs(ts)
	git(ts, append([]string{"push", "origin"}, args...)...)
	if maps.Equal(serverRefs(ts), before) {
		ts.Fatalf("no ref moved")
	}
}

// "refused ARGS..." pushes, and requires that the hook declines and no ref moves.
func scriptRefused(ts *testscript.TestScript, _ bool, args []string) {
	before := serverRefs(ts)
	err := ts.Exec("git", append([]string{"push", "origin"}, args...)...)
	if err == nil || !strings.Contains(ts.ReadFile("stderr"), "hook declined") {
		ts.Fatalf("the hook did not decline")
	}
	if !maps.Equal(serverRefs(ts), before) {
		ts.Fatalf("a ref moved")
	}
}
