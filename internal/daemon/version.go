package daemon

import "runtime/debug"

// Version is set by the linker in a release build.
var Version string

// BuildVersion names this build: the release, or else the module version that
// the Go tool recorded.
func BuildVersion() string {
	if Version != "" {
		return Version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}
