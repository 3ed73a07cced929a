// Package kept saves the tips that force pushes and deletions replace, as refs below refs/kept.
package kept

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/policy"
)

// Restore is the action of a tip that a restore has replaced.
const Restore policy.Action = "restore"

// A Tip is what a ref named before it was replaced.
type Tip struct {
	Ref     string        `json:"ref"` // with its namespace, and never a symbolic ref
	ID      gitrepo.ID    `json:"id"`
	Time    time.Time     `json:"time"`
	Expires time.Time     `json:"expires"`
	User    string        `json:"user"`
	Action  policy.Action `json:"action"`
	Name    string        `json:"kept_as"` // the ref that keeps it
}

// New returns a tip that is replaced now, to be kept for some seconds.
func New(ref string, id gitrepo.ID, user string, action policy.Action, now time.Time, seconds int64) Tip {
	t := Tip{Ref: ref, ID: id, User: user, Action: action, Time: now.UTC(), Expires: time.Unix(now.Unix()+seconds, 0).UTC()}
	// The nanoseconds give each push a folder of its own, so that heads/a and a later heads/a/b do not clash.
	t.Name = fmt.Sprintf("%s-%d-%s-%s/%s", expiring(t.Expires), now.UnixNano(), action, escapeUser(user), strings.TrimPrefix(ref, "refs/"))
	return t
}

// Seconds returns for how long the tip is kept.
func (t Tip) Seconds() int64 { return t.Expires.Unix() - t.Time.Unix() }

// expiring returns how the names of the tips that expire at some time begin.
// They sort by it, so the expired ones are found without reading the others.
func expiring(at time.Time) string {
	return fmt.Sprintf("%s%s/%010d", policy.KeptFolder, at.UTC().Format(time.DateOnly), at.Unix())
}

// escapeUser makes any name fit into a ref's name, and into a file's name of 255 bytes.
func escapeUser(user string) string {
	const longest = 180
	var escaped []byte
	for i := 0; i < len(user) && len(escaped) < longest; i++ {
		if c := user[i]; 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' || c == '_' {
			escaped = append(escaped, c)
		} else {
			escaped = fmt.Appendf(escaped, "%%%02X", c)
		}
	}
	return string(escaped)
}

// parse reads a name that New has made. Any other ref in the folder is not ours to list or remove.
func parse(ref gitrepo.Ref) (Tip, bool) {
	parts := strings.SplitN(strings.TrimPrefix(ref.Name, policy.KeptFolder), "/", 3)
	if len(parts) != 3 || ref.Symbolic {
		return Tip{}, false
	}
	fields := strings.SplitN(parts[1], "-", 4)
	if len(fields) != 4 {
		return Tip{}, false
	}
	expires, expiresErr := strconv.ParseInt(fields[0], 10, 64)
	nanos, timeErr := strconv.ParseInt(fields[1], 10, 64)
	user, userErr := url.PathUnescape(fields[3])
	if expiresErr != nil || timeErr != nil || userErr != nil {
		return Tip{}, false
	}
	t := Tip{
		Ref: "refs/" + parts[2], ID: ref.ID, Name: ref.Name, User: user, Action: policy.Action(fields[2]),
		Time: time.Unix(0, nanos).UTC(), Expires: time.Unix(expires, 0).UTC(),
	}
	return t, strings.HasPrefix(ref.Name, expiring(t.Expires)+"-")
}
