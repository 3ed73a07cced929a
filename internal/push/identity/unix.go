package identity

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

// os/user is not used: it can fall back to $USER, and in a static build it
// knows nothing of LDAP or SSSD.

// Process returns the Unix account that this process runs as.
func Process(ctx context.Context) (*Pusher, error) {
	uid := os.Geteuid()
	names, err := passwd.names(ctx, []int{uid})
	if err != nil {
		return nil, fmt.Errorf("cannot name uid %d: %w", uid, err)
	}
	if names[uid] == "" {
		return nil, fmt.Errorf("unknown pusher: the system has no account with uid %d", uid)
	}
	return newPusher(names[uid], func() (Groups, error) {
		gids, err := os.Getgroups()
		if err != nil {
			return Groups{}, err
		}
		return nameGroups(ctx, append([]int{os.Getgid(), os.Getegid()}, gids...))
	})
}

// Account returns a pusher with the groups of the account of that name, or
// with none if there is no such account.
func Account(ctx context.Context, name string) (*Pusher, error) {
	return newPusher(name, func() (Groups, error) {
		// id would also take a number for a uid, so it must give the name back.
		if out, err := ask(ctx, 1, "id", "-un", "--", name); err != nil || strings.TrimSpace(out) != name {
			return Groups{}, err
		}
		gids, err := groupIDs(ctx, name)
		if err != nil {
			return Groups{}, err
		}
		return nameGroups(ctx, gids)
	})
}

// GroupIDs returns the groups of the account with a uid, or none if the system cannot say.
func GroupIDs(ctx context.Context, uid int) []int {
	gids, _ := groupIDs(ctx, strconv.Itoa(uid))
	return gids
}

func groupIDs(ctx context.Context, account string) ([]int, error) {
	out, err := ask(ctx, 0, "id", "-G", "--", account)
	if err != nil {
		return nil, err
	}
	var gids []int
	for field := range strings.FieldsSeq(out) {
		gid, err := strconv.Atoi(field)
		if err != nil {
			return nil, fmt.Errorf("id -G printed %q", out)
		}
		gids = append(gids, gid)
	}
	return gids, nil
}

// AllGroups lists the names of the groups that the system is willing to list.
func AllGroups(ctx context.Context) []string {
	out, _ := ask(ctx, 0, "getent", "group") // a directory may refuse; what came is still of use
	var names []string
	for line := range strings.Lines(out) {
		name, _, _ := strings.Cut(line, ":")
		names = append(names, name)
	}
	return names
}

func nameGroups(ctx context.Context, gids []int) (Groups, error) {
	slices.Sort(gids)
	gids = slices.Compact(gids)
	names, err := group.names(ctx, gids)
	if err != nil {
		return Groups{}, fmt.Errorf("cannot name the pusher's groups: %w", err)
	}
	var groups Groups
	for _, gid := range gids {
		name := names[gid]
		if name == "" { // as id -Gn prints it
			name = strconv.Itoa(gid)
			groups.Unnamed = append(groups.Unnamed, name)
		}
		groups.Names = append(groups.Names, name)
	}
	return groups, nil
}

// A database is passwd or group. Both have the name first and the id third.
type database string

const (
	passwd database = "passwd"
	group  database = "group"
)

// names maps ids to names: from the file, and for the rest from the system.
func (db database) names(ctx context.Context, ids []int) (map[int]string, error) {
	names := make(map[int]string, len(ids))
	for _, id := range ids {
		names[id] = ""
	}
	data, _ := os.ReadFile("/etc/" + string(db)) // the system is asked for what this lacks
	fillNames(names, string(data))
	args := []string{string(db)}
	for _, id := range ids {
		if names[id] == "" {
			args = append(args, strconv.Itoa(id))
		}
	}
	if len(args) == 1 {
		return names, nil
	}
	const someKeyUnknown = 2
	out, err := ask(ctx, someKeyUnknown, "getent", args...)
	if errors.Is(err, exec.ErrNotFound) {
		return names, db.namesByID(ctx, names)
	}
	fillNames(names, out)
	return names, err
}

func fillNames(names map[int]string, entries string) {
	for line := range strings.Lines(entries) {
		name, rest, _ := strings.Cut(line, ":")
		_, rest, _ = strings.Cut(rest, ":")
		field, _, _ := strings.Cut(rest, ":")
		id, err := strconv.Atoi(field)
		if err != nil || name == "" || strings.Contains("+-#", name[:1]) { // NIS entries and comments
			continue
		}
		if known, wanted := names[id]; wanted && known == "" {
			names[id] = name
		}
	}
}

// namesByID serves systems without getent, such as macOS. id speaks only of
// this process, and in words, so a name with a blank is an error.
func (db database) namesByID(ctx context.Context, names map[int]string) error {
	flag := "-u"
	if db == group {
		flag = "-G"
	}
	numbers, err := ask(ctx, 0, "id", flag)
	if err != nil {
		return err
	}
	words, err := ask(ctx, 1, "id", flag+"n")
	ids, found := strings.Fields(numbers), strings.Fields(words)
	if err != nil || len(ids) != len(found) {
		return errors.Join(err, errors.New("there is no getent, and the names that id prints are ambiguous"))
	}
	for i, id := range ids {
		if found[i] != id {
			fillNames(names, found[i]+"::"+id)
		}
	}
	return nil
}

// ask runs a system tool. The exit code unknown means that a key was not found.
func ask(ctx context.Context, unknown int, tool string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, tool, args...)
	cmd.Stderr, cmd.WaitDelay = &stderr, time.Second
	out, err := cmd.Output()
	switch {
	case ctx.Err() != nil:
		return "", fmt.Errorf("%s: %w", tool, context.Cause(ctx))
	case err == nil || unknown != 0 && cmd.ProcessState != nil && cmd.ProcessState.ExitCode() == unknown:
		return string(out), nil
	}
	return string(out), fmt.Errorf("%s: %w", strings.TrimSpace(tool+" "+stderr.String()), err)
}
