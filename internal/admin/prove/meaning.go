package prove

import (
	"fmt"

	"git-update-hook/internal/check"
	"git-update-hook/policy"
)

// meaning is the same for two entries only if they decide alike.
func (e *entry) meaning() string {
	text := fmt.Sprintf("%q %q %q %s", keysOf(e.include), keysOf(e.except), keysOf(e.repos), whoKey(e.who))
	if e.rule != nil {
		return fmt.Sprintf("%s %d %d %t", text, e.rule.Allow, e.rule.Deny, e.rule.Exclusive)
	}
	return fmt.Sprintf("%s block %d %t %s", text, e.protection.Block, e.protection.SafeNames, check.Searches(e.protection.RefName).Form())
}

func keysOf(patterns []*internedPattern) []string {
	keys := make([]string, len(patterns))
	for i, pat := range patterns {
		keys[i] = pat.key
	}
	return union(keys, nil)
}

func whoKey(who policy.Who) string {
	if who.Anyone {
		return labelAnyone
	}
	return check.PatternsForm(who.Users) + "\x00" + check.PatternsForm(who.UnixGroups)
}
