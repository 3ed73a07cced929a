package hook

import (
	"context"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A nameIndex holds the names of refs and of the folders that they lie in.
type nameIndex struct {
	refs, spelled map[string]bool
	folded        map[string]string // to one of its spellings
}

// clashes says how a new ref can be taken for one that exists, or that the push has made so far.
func (j *Judge) clashes(ctx context.Context, ref string) ([]string, error) {
	if j.names == nil {
		refs, err := j.refs(ctx, "refs/")
		if err != nil {
			return nil, err
		}
		j.names = &nameIndex{map[string]bool{}, map[string]bool{}, map[string]string{}}
		for _, existing := range refs {
			j.names.add(existing.Name)
		}
	}
	for ; j.indexed < len(j.created); j.indexed++ {
		j.names.add(j.created[j.indexed])
	}
	return j.names.clashes(ref), nil
}

func (x *nameIndex) add(ref string) {
	x.refs[ref] = true
	for name := ref; name != "" && !x.spelled[name]; name = parentOf(name) {
		x.spelled[name], x.folded[fold(name)] = true, name
	}
}

func (x *nameIndex) clashes(ref string) []string {
	var found []string
	for name := ref; name != "" && !x.spelled[name] && found == nil; name = parentOf(name) {
		if other, ok := x.folded[fold(name)]; ok {
			found = append(found, name+" differs from the existing "+other+" only by case")
		}
	}
	for _, kinds := range [][2]string{{"refs/heads/", "refs/tags/"}, {"refs/tags/", "refs/heads/"}} {
		if short, ok := strings.CutPrefix(ref, kinds[0]); ok && x.refs[kinds[1]+short] {
			found = append(found, "the name is taken by "+kinds[1]+short+", so "+short+" would be ambiguous")
		}
	}
	return found
}

func parentOf(name string) string { return name[:max(strings.LastIndexByte(name, '/'), 0)] }

// fold removes case, and keeps invalid bytes apart from each other.
func fold(name string) string {
	folded := make([]byte, 0, len(name))
	for at, r := range name {
		if _, size := utf8.DecodeRuneInString(name[at:]); r == utf8.RuneError {
			folded = append(folded, name[at:at+size]...)
		} else {
			folded = utf8.AppendRune(folded, unicode.ToLower(unicode.ToUpper(r)))
		}
	}
	return string(folded)
}
