package version

import (
	"runtime/debug"
	"testing"
)

func TestAnotherModulesVersionIsNotTakenForOurs(t *testing.T) {
	mine := debug.Module{Path: "example.org/mine", Version: "v3.0.0"}
	for want, info := range map[string]debug.BuildInfo{
		"v1.2.0":                         {Main: debug.Module{Path: module, Version: "v1.2.0"}},
		"dev":                            {Main: debug.Module{Path: module, Version: "(devel)"}},
		"v1.2.0+example.org/mine@v3.0.0": {Main: mine, Deps: []*debug.Module{{Path: module, Version: "v1.2.0"}}},
		"dev+example.org/mine@v3.0.0":    {Main: mine, Deps: []*debug.Module{{Path: module, Version: "v0.0.0", Replace: &debug.Module{Path: "../tierfwd"}}}},
	} {
		if got := ofBuild(&info); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
