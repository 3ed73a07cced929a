package kept

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"git-update-hook/internal/store/gitrepo"
	"git-update-hook/refmatch"
)

// only returns the tips of the one ref that a name stands for.
func only(ctx context.Context, repo *gitrepo.Repo, tips []Tip, name string) (found []Tip, err error) {
	spellings := []string{name}
	if !strings.HasPrefix(name, "refs/") {
		spellings = []string{"refs/heads/" + name, "refs/tags/" + name}
	}
	for _, ref := range spellings {
		if !refmatch.ValidRef(ref) {
			return nil, fmt.Errorf("%.200q is not a valid ref name", name)
		}
		if ref, err = RealName(ctx, repo, ref); err != nil {
			return nil, err
		}
		own := slices.DeleteFunc(slices.Clone(tips), func(t Tip) bool { return t.Ref != ref })
		if len(own) > 0 && len(found) > 0 {
			return nil, fmt.Errorf("%s is ambiguous: write %s or %s", name, found[0].Ref, ref)
		}
		found = append(found, own...)
	}
	return found, nil
}

// Choose returns the tip that a restore puts back, and what the ref names at present: the zero id if it is gone.
// That is the newest tip that would change the ref, among those whose id starts with to.
func Choose(ctx context.Context, repo *gitrepo.Repo, name, to string) (tip Tip, current gitrepo.ID, err error) {
	const fewestDigits = 4
	if name == "" || to != "" && len(to) < fewestDigits {
		return Tip{}, "", fmt.Errorf("restore takes the name of a ref, and --to at least %d digits of an id", fewestDigits)
	}
	tips, err := List(ctx, repo, name)
	if err != nil {
		return Tip{}, "", err
	} else if len(tips) == 0 {
		return Tip{}, "", fmt.Errorf("no tip of %s is kept", name)
	}
	ref := tips[0].Ref
	tips = slices.DeleteFunc(tips, func(t Tip) bool { return !strings.HasPrefix(string(t.ID), strings.ToLower(to)) })
	if len(tips) == 0 {
		return Tip{}, "", fmt.Errorf("%.80q is no kept tip of %s; kept lists them", to, ref)
	} else if to != "" && slices.ContainsFunc(tips, func(t Tip) bool { return t.ID != tips[0].ID }) {
		return Tip{}, "", fmt.Errorf("the ids of several kept tips start with %s; give more digits", to)
	}
	if current, err = repo.Apart().Tip(ctx, ref); err != nil {
		return Tip{}, "", err
	} else if current == "" {
		current = tips[0].ID.Zero()
	}
	// A push that failed after its hook has kept the tip that the ref still has.
	return tips[max(slices.IndexFunc(tips, func(t Tip) bool { return t.ID != current }), 0)], current, nil
}
