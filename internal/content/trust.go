package content

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"git-update-hook/internal/gitrepo"
	"git-update-hook/policy"
)

// A voucher is a ref whose commits a protection need not judge again.
type voucher struct {
	gitrepo.Ref
	// personal says that it is covered only through $USER. What others pushed
	// there was never judged, so it vouches only for refs like itself.
	personal bool
}

// vouched returns the tips of the refs that vouch for the update, but for one.
func (s *inspection) vouched(but string) (ids []gitrepo.ID, err error) {
	if s.AllCommits {
		return nil, nil
	}
	vouchers, err := s.vouchingRefs()
	if err == nil && s.req.Action == policy.Create {
		var more []voucher
		more, err = s.defaultBranch()
		vouchers = slices.Concat(vouchers, more)
	}
	if err != nil {
		return nil, err
	}
	personal, err := s.isPersonal(s.req.Ref)
	for _, v := range vouchers {
		// A symbolic ref holds what its target holds, and that may never have been judged.
		if !v.Symbolic && v.Name != but && (personal || !v.personal) {
			ids = append(ids, v.ID)
		}
	}
	return ids, err
}

// vouchingRefs lists the refs that the protection covers or trusts.
func (s *inspection) vouchingRefs() ([]voucher, error) {
	scopes := s.scopes()
	if known, ok := s.vouchers[s.protection]; ok || len(scopes) == 0 {
		return known, nil
	}
	refs, err := s.Refs(s.ctx, scopes...)
	if err != nil {
		return nil, err
	}
	vouchers, err := s.vouching(refs)
	if err != nil {
		return nil, err
	}
	if s.vouchers == nil {
		s.vouchers = map[*policy.Protection][]voucher{}
	}
	s.vouchers[s.protection] = vouchers
	return vouchers, nil
}

func (s *inspection) vouching(all []gitrepo.Ref) ([]voucher, error) {
	exempt, err := s.exemptForSomeone()
	if err != nil {
		return nil, err
	}
	var vouchers []voucher
	req := s.req
	for _, ref := range all {
		req.Ref = ref.Name
		covered, coverErr := s.protection.Refs.Names(&req)
		trusted, trustErr := s.Trusted.Names(&req)
		if err := errors.Join(coverErr, trustErr); err != nil {
			return nil, err
		}
		if trusted || covered && !exempt(ref.Name) {
			vouchers = append(vouchers, voucher{Ref: ref, personal: !trusted})
		}
	}
	for i, v := range vouchers { // by itself, as each change of user compiles $USER again
		if v.personal && err == nil {
			vouchers[i].personal, err = s.isPersonal(v.Name)
		}
	}
	return vouchers, err
}

// isPersonal reports whether a covered ref is covered only through $USER.
func (s *inspection) isPersonal(ref string) (bool, error) {
	req := s.req
	req.Ref, req.User = ref, "\x00" // which no ref or path holds
	covered, err := s.protection.Refs.Names(&req)
	return !covered, err
}

// exemptForSomeone returns a test for the refs that except leaves to some user, through $USER.
func (s *inspection) exemptForSomeone() (func(ref string) bool, error) {
	var folders []string
	var rests []*regexp.Regexp
	for _, pattern := range s.protection.Refs.Except {
		if pattern.UsesUser() {
			folder, expr := pattern.Expr("(?:[^/]+)", "(?:.+)")
			rest, err := regexp.Compile(`\A(?s:` + expr + `)\z`)
			if err != nil {
				return nil, err
			}
			folders, rests = append(folders, folder), append(rests, rest)
		}
	}
	return func(ref string) bool {
		for i, folder := range folders {
			if rest, ok := strings.CutPrefix(ref, folder); ok && rests[i].MatchString(rest) {
				return true
			}
		}
		return false
	}, nil
}

// scopes returns names at or below which all vouching refs lie, or none if
// the protection names only the ref itself.
func (s *inspection) scopes() []string {
	const most = 100
	var scopes []string
	for _, pattern := range slices.Concat(s.protection.Refs.Include, s.Trusted.Include) {
		scope, complete := pattern.Prefix()
		if !complete {
			scope = scope[:strings.LastIndexByte(scope, '/')+1]
		}
		if !strings.HasPrefix(scope, "refs/") || len(scopes) == most {
			return []string{"refs/"}
		}
		scopes = append(scopes, scope)
	}
	if len(scopes) == 1 && scopes[0] == s.req.Ref {
		return nil
	}
	return scopes
}

func (s *inspection) defaultBranch() (vouchers []voucher, _ error) {
	branch, err := s.req.DefaultBranch()
	if errors.Is(err, gitrepo.ErrNoDefaultBranch) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	name := "refs/heads/" + branch
	refs, err := s.Refs(s.ctx, name)
	for _, ref := range refs {
		if ref.Name == name {
			vouchers = append(vouchers, voucher{Ref: ref})
		}
	}
	return vouchers, err
}
