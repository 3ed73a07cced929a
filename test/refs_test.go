package test

import (
	"errors"
	"io/fs"
	"os"
	"strings"

	"git-update-hook/internal/testkit/gittest"
)

// refsOf maps the refs of a bare repository to their ids. It runs before and
// after every push, so it starts Git only for a reftable.
func refsOf(server *gittest.Repo, path string) (map[string]string, error) {
	if _, err := os.Stat(server.Path("reftable")); err == nil {
		list, err := server.Command("env", "PATH="+path, "git", "--git-dir=.", "for-each-ref", "--format=%(objectname) %(refname)").Output()
		return parseRefs(list), err
	}
	packed, err := os.ReadFile(server.Path("packed-refs"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	refs := parseRefs(packed)
	return refs, addLooseRefs(refs, server, "refs")
}

func parseRefs(list []byte) map[string]string {
	refs := map[string]string{}
	for line := range strings.SplitSeq(string(list), "\n") {
		if id, name, _ := strings.Cut(line, " "); strings.HasPrefix(name, "refs/") {
			refs[name] = id
		}
	}
	return refs
}

func addLooseRefs(refs map[string]string, server *gittest.Repo, name string) error {
	entries, err := os.ReadDir(server.Path(name))
	if err != nil {
		id, err := os.ReadFile(server.Path(name))
		refs[name] = strings.TrimSpace(string(id))
		return err
	}
	for _, entry := range entries {
		if err := addLooseRefs(refs, server, name+"/"+entry.Name()); err != nil {
			return err
		}
	}
	return nil
}
