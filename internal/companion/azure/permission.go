package azure

import (
	"cmp"
	"fmt"
	"math/bits"
	"strings"

	"git-update-hook/policy"
)

// Namespace is the id of the security namespace of Git repositories.
const Namespace = "2e9eb7ed-3c0a-47d4-87c1-0ffdd275fd87"

// Permissions is a set of bits of that namespace.
type Permissions int32

// The permissions that a push can need.
const (
	GenericContribute Permissions = 4
	ForcePush         Permissions = 8
	CreateBranch      Permissions = 16
	CreateTag         Permissions = 32
	ManageNote        Permissions = 64

	Push = GenericContribute | ForcePush | CreateBranch | CreateTag | ManageNote
)

var permissionNames = []string{
	"Administer", "GenericRead", "GenericContribute", "ForcePush",
	"CreateBranch", "CreateTag", "ManageNote", "PolicyExempt",
	"CreateRepository", "DeleteRepository", "RenameRepository", "EditPolicies",
	"RemoveOthersLocks", "ManagePermissions", "PullRequestContribute", "PullRequestBypassPolicy",
	"ViewAdvSecAlerts", "DismissAdvSecAlerts", "ManageAdvSecScanning",
}

// Needed returns the permission that an action on a ref needs.
func Needed(ref string, action policy.Action) Permissions {
	switch folder := FolderOf(ref); {
	case action == policy.Force, action == policy.Delete, action == policy.Update && folder == Tags:
		return ForcePush
	case folder == Tags:
		return CreateTag
	case folder == Notes:
		return ManageNote
	case action == policy.Create:
		return CreateBranch
	}
	return GenericContribute
}

// Each returns the single permissions of the set.
func (p Permissions) Each() []Permissions {
	var each []Permissions
	for bit := Permissions(1); bit != 0; bit <<= 1 {
		if p&bit != 0 {
			each = append(each, bit)
		}
	}
	return each
}

// String lists the permissions by name, and unknown ones by value.
func (p Permissions) String() string {
	var names []string
	for _, bit := range p.Each() {
		name := fmt.Sprint("bit ", uint32(bit))
		if i := bits.TrailingZeros32(uint32(bit)); i < len(permissionNames) {
			name = permissionNames[i]
		}
		names = append(names, name)
	}
	return cmp.Or(strings.Join(names, ", "), "nothing")
}
