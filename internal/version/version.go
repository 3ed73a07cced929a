// Package version says which build this is.
package version

import "runtime/debug"

// version is set by the release build.
var version string

// String returns the version of this build.
func String() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
