// Package version names the build.
package version

import "runtime/debug"

const module = "github.com/tierfwd/tierfwd"

// Release is set by the linker in a release build.
var Release string

// String is the release, or else the module version that the Go tool recorded.
// A program in another module adds its own path and version after a plus sign.
func String() string {
	if Release != "" {
		return Release
	}
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "dev"
	}
	return ofBuild(info)
}

func ofBuild(info *debug.BuildInfo) string {
	for _, dep := range info.Deps {
		if dep.Path == module && info.Main.Path != "" {
			return ofModule(dep) + "+" + info.Main.Path + "@" + ofModule(&info.Main)
		} else if dep.Path == module {
			return ofModule(dep)
		}
	}
	return ofModule(&info.Main)
}

func ofModule(m *debug.Module) string {
	if m.Replace != nil {
		m = m.Replace
	}
	if m.Version == "" || m.Version == "(devel)" {
		return "dev"
	}
	return m.Version
}
