package test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/push/audit"
	"git-update-hook/internal/testkit/gittest"
)

const loadPolicy = `version: 1
identity: env:PUSHER
audit: log.jsonl
access: [{branches: dev/$USER/**, who: anyone, allow: all}]
protect:
  - {branches: dev/*/kept-*, block: [force, delete]}
  - {branches: dev/**, paths: {deny: "**/*.pem"}, max-file-size: 1KiB}
`

// A move is one push of the load test. Each has a ref of its own, so its verdict is known.
type move struct {
	user, ref, before, after string
	refusal                  string // empty if it is allowed
}

// plannedMoves makes a new commit for each push, and the refs that the pushes start from.
func plannedMoves(s *site, clients, each int) []move {
	base := s.work.Commit("base")
	side := s.work.Git("commit-tree", "-m", "side", "-p", base, base+"^{tree}")
	s.server.Git("fetch", "-q", s.work.Dir, "main:main")
	s.server.Git("commit-tree", "-m", "side", "-p", base, base+"^{tree}")
	kinds := []struct{ name, before, file, refusal string }{
		{"new", "", "a", ""}, {"forward", base, "a", ""}, {"forced", side, "a", ""}, {"gone", base, "", ""},
		{"kept", side, "a", "blocks force"}, {"kept", base, "", "blocks delete"}, {"key", base, "a.pem", "adds a.pem"}, {"foreign", base, "a", "has no rule"},
	}
	var moves []move
	var commits, refs strings.Builder
	for i := range clients * each {
		kind, user := kinds[i%len(kinds)], fmt.Sprint("user", i/each)
		m := move{user, fmt.Sprintf("refs/heads/dev/%s/%s-%d", user, kind.name, i), kind.before, "", kind.refusal}
		if kind.name == "foreign" {
			m.user = "intruder"
		}
		if kind.file != "" {
			m.after = fmt.Sprint("refs/made/", i)
			fmt.Fprintf(&commits, "commit %s\ncommitter A <a@example.com> %d +0000\ndata 0\nfrom %s\nM 644 inline %s\ndata <<END\n%d\nEND\n",
				m.after, time.Now().Unix(), base, kind.file, i)
		}
		if m.before != "" {
			fmt.Fprintf(&refs, "create %s %s\n", m.ref, m.before)
		}
		moves = append(moves, m)
	}
	s.work.Feed(commits.String(), "git", "fast-import", "--quiet")
	s.server.Feed(refs.String(), "git", "update-ref", "--stdin")
	return moves
}

// churn repeats a job until the returned function is called, which gives the number of rounds.
func churn(pause time.Duration, job func(round int)) (stop func() int) {
	var stopped atomic.Bool
	rounds := make(chan int)
	go func() {
		round := 0
		for ; !stopped.Load() && round < 100_000; round++ {
			job(round)
			time.Sleep(pause)
		}
		rounds <- round
	}()
	return func() int { stopped.Store(true); return <-rounds }
}

// Nine lets each client make every kind of move, and each start with another.
var pushesPerClient = flag.Int("pushes", 9, "how often each client of the load test pushes")

func TestManyClientsWhilePolicyAndPacksChange(t *testing.T) {
	gittest.Slow(t)
	clients, each := 20, *pushesPerClient
	eachMode(t, func(t *testing.T, mode string) {
		s := newSite(t, mode, map[string]string{"push-policy.yaml": loadPolicy})
		s = s.with("GIT_AUTHOR_DATE=2026-01-01T00:00:00Z", "GIT_COMMITTER_DATE=2026-01-01T00:00:00Z")
		s.server = s.server.With(s.work.Env...)
		s.server.Git("config", "core.packedRefsTimeout", "60000")
		s.server.Git("config", "core.filesRefLockTimeout", "60000")
		moves := plannedMoves(s, clients, each)

		stopSaves := churn(10*time.Millisecond, func(round int) {
			assert.NoError(t, os.Rename(s.server.Write("info/next", strings.Repeat("# saved\n", round%50)+loadPolicy), s.server.Path("info/push-policy.yaml")))
		})
		stopGC := churn(200*time.Millisecond, func(int) { s.server.Try("git", "gc", "-q") })
		outputs, codes := make([]string, len(moves)), make([]int, len(moves))
		var pushers sync.WaitGroup
		for client := range clients {
			pushers.Go(func() {
				for i := client * each; i < (client+1)*each; i++ {
					outputs[i], codes[i] = s.work.With("PUSHER="+moves[i].user).Try("git", "push", s.server.Dir, "+"+moves[i].after+":"+moves[i].ref)
				}
			})
		}
		pushers.Wait()
		assert.Greater(t, min(stopSaves(), stopGC()), 1)
		assertOutcomes(s, moves, outputs, codes)
		s.server.Git("fsck", "--strict", "--no-dangling")
	})
}

func assertOutcomes(s *site, moves []move, outputs []string, codes []int) {
	ids := s.refs()
	for line := range strings.Lines(s.work.Git("for-each-ref", "refs/made")) {
		fields := strings.Fields(line)
		ids[fields[2]] = fields[0]
	}
	logged := map[string][]bool{}
	require.NoError(s.t, audit.Read(strings.NewReader(s.server.Read("log.jsonl")),
		func(e *audit.Entry) error { logged[e.Ref] = append(logged[e.Ref], e.Allowed); return nil },
		func(line int, why error) { s.t.Errorf("line %d of the log: %v", line, why) }))
	lost := 0
	for i, m := range moves {
		switch {
		case codes[i] != 0 && !strings.Contains(outputs[i], "hook declined"):
			// Git itself can lose a race with gc, before or after the hook. Only the exit
			// code tells: a push that lands may print "error:" lines about other refs.
			lost++
			s.t.Log(outputs[i])
			assert.Equal(s.t, m.before, ids[m.ref], m.ref)
			assert.NotContains(s.t, logged[m.ref], m.refusal != "")
			continue
		case m.refusal == "":
			assert.Equal(s.t, ids[m.after], ids[m.ref], outputs[i])
		default:
			assert.Contains(s.t, outputs[i], m.refusal)
			assert.Equal(s.t, m.before, ids[m.ref], m.ref)
		}
		assert.Equal(s.t, []bool{m.refusal == ""}, logged[m.ref], m.ref)
	}
	assert.Less(s.t, lost, len(moves)/20)
}
