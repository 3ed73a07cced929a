package inspect

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"git-update-hook/internal/push/signature"
	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/internal/store/policyfile"
	"git-update-hook/internal/testkit/gittest"
	"git-update-hook/policy"
)

// A history is written for git fast-import. Its commits are numbered from 1.
type history struct {
	script strings.Builder
	count  int
}

// commit takes changes of the form PATH=TEXT, or PATH to remove one.
func (h *history) commit(title string, parents []int, changes ...string) int {
	h.count++
	fmt.Fprintf(&h.script, "commit refs/c/%d\nmark :%[1]d\ncommitter A <a@example.com> %d +0000\ndata %d\n%s\n", h.count, 1e9+h.count, len(title), title)
	for i, parent := range parents {
		fmt.Fprintf(&h.script, "%s :%d\n", []string{"from", "merge"}[min(i, 1)], parent)
	}
	for _, change := range changes {
		if path, text, writes := strings.Cut(change, "="); writes {
			fmt.Fprintf(&h.script, "M 100644 inline %s\ndata %d\n%s\n", path, len(text), text)
		} else {
			fmt.Fprintf(&h.script, "D %s\n", path)
		}
	}
	return h.count
}

func (h *history) build(t *testing.T) *gittest.Repo {
	server := gittest.Init(t, "--bare")
	server.Feed(h.script.String(), "git", "fast-import", "--quiet")
	return server
}

// judge moves main from one commit to another, or creates it if from is 0.
func judge(t *testing.T, server *gittest.Repo, checks string, from, to int) []policy.Reason {
	t.Helper()
	loaded, err := policyfile.Load(server.Write("push-policy.yaml", "version: 1\naccess: []\nprotect: [{branches: main, "+checks+"}]"))
	require.NoError(t, err)
	repo, err := gitrepo.Open(server.Dir)
	require.NoError(t, err)
	defer repo.Close()
	req := policy.Request{User: "ann", Ref: "refs/heads/main", Action: policy.Create, DefaultBranch: func() (string, error) { return "main", nil }}
	newID := gitrepo.ID(server.Git("rev-parse", fmt.Sprint("refs/c/", to)))
	oldID := newID.Zero()
	if from > 0 {
		req.Action, oldID = policy.Update, gitrepo.ID(server.Git("rev-parse", fmt.Sprint("refs/c/", from)))
	}
	in := &Inspector{Repo: repo, Policy: loaded, Verifier: &signature.Verifier{Policy: loaded}, Refs: repo.Refs}
	reasons, err := in.Inspect(context.Background(), &loaded.Protections[0], req, oldID, newID)
	require.NoError(t, err)
	return reasons
}

func TestFindingsComeNewestFirstHoweverTheWorkIsShared(t *testing.T) {
	t.Parallel()
	var h history
	h.commit("root", nil, "a=0")
	for i := 2; i <= 3*chunkSize; i++ {
		path := "a"
		if i%100 == 0 {
			path = "guarded/a"
		}
		h.commit(fmt.Sprint("number ", i), []int{i - 1}, fmt.Sprint(path, "=", i))
	}
	server := h.build(t)
	reasons := judge(t, server, "paths: {deny: guarded}, commit-message: {must-not: root}", 0, h.count)
	require.Len(t, reasons, 7)
	assert.Equal(t, policy.Kind("commit-message"), reasons[0].Kind)
	assert.Contains(t, reasons[0].Hint, "git rebase -i --root")
	for i, reason := range reasons[1:6] {
		assert.Equal(t, policy.Kind("paths"), reason.Kind)
		assert.Contains(t, reason.Message, fmt.Sprintf("(number %d) changes guarded/a", 700-100*i))
	}
	assert.Equal(t, "and 2 more under paths", reasons[6].Message)
	assert.Contains(t, reasons[6].Hint, "git rebase -i "+server.Git("rev-parse", "--short=10", "refs/c/100")+"~")
}

func TestAMergeThatDropsAChangeIsFoundWhereNoFirstParentDiffShowsIt(t *testing.T) {
	t.Parallel()
	var h history
	root := h.commit("root", nil, "guarded=old")
	main := h.commit("main", []int{root}, "guarded=new")
	topic := h.commit("topic", []int{root}, "open=1")
	honest := h.commit("honest", []int{topic, main}, "guarded=new")
	drops := h.commit("drops", []int{topic, main})
	unrelated := h.commit("unrelated", nil, "other=1")
	joins := h.commit("joins", []int{unrelated, main})
	server := h.build(t)
	assert.Empty(t, judge(t, server, "paths: {deny: guarded}", main, honest))
	for to, want := range map[int]string{drops: "(drops) changes guarded", joins: "(joins) removes guarded"} {
		reasons := judge(t, server, "paths: {deny: guarded}", main, to)
		require.Len(t, reasons, 1)
		assert.Contains(t, reasons[0].Message, want)
	}
}

func TestALargeFileIsBlamedOnTheCommitThatAddsIt(t *testing.T) {
	t.Parallel()
	var h history
	root := h.commit("root", nil, "old=0123456789")
	adds := h.commit("adds", []int{root}, "a=9876543210")
	moves := h.commit("moves", []int{adds}, "a", "b=9876543210", "old", "older=0123456789")
	merges := h.commit("merges", []int{root, moves}, "b=9876543210")
	reasons := judge(t, h.build(t), "max-file-size: 9", root, merges)
	require.Len(t, reasons, 1)
	assert.Contains(t, reasons[0].Message, "(adds) adds a, a file of 10 bytes")
}
