package kept

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/policy"
	"git-update-hook/refmatch"
)

// Repositories hold such names, so every later release must read this one.
func TestTheStoredName(t *testing.T) {
	const name = "refs/kept/2027-03-23/1805803200-1798027200000000005-force-mary-ann%40example%2Ecom/heads/topic/a"
	want := New("refs/heads/topic/a", "1234", "mary-ann@example.com", policy.Force, time.Date(2026, 12, 23, 12, 0, 0, 5, time.UTC), 90*24*60*60)
	got, ok := parse(gitrepo.Ref{Name: name, ID: "1234"})
	assert.True(t, ok)
	assert.Equal(t, want, got)
	assert.EqualValues(t, 90*24*60*60, got.Seconds())
}

func TestEveryUserMakesAValidName(t *testing.T) {
	for _, user := range []string{"", "a/b", "..", "x.lock", "a@{1}", `DOM\ann lee`, "100%", "\xff\n", "zoë", strings.Repeat("é", 300)} {
		name := New("refs/heads/a", "1234", user, Restore, time.Now(), 1).Name
		assert.True(t, refmatch.ValidRef(name), name)
		assert.LessOrEqual(t, len(strings.Split(name, "/")[3]), 255)
		got, ok := parse(gitrepo.Ref{Name: name})
		assert.True(t, ok, name)
		assert.Equal(t, user[:min(len(user), 60)], got.User)
	}
}

func TestOtherRefsAreNoTips(t *testing.T) {
	for _, name := range []string{"mine", "a/b/c", "2001-09-09/1000000000-1-force/heads/a", "2001-09-10/1000000000-1-force-ann/heads/a"} {
		_, ok := parse(gitrepo.Ref{Name: policy.KeptFolder + name})
		assert.False(t, ok, name)
	}
}
