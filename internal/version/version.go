// Package version names the build.
package version

import "runtime/debug"

// Release is set by the linker in a release build.
var Release string

// String is the release, or else the module version that the Go tool recorded.
func String() string {
	if Release != "" {
		return Release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}
