package host

import (
	"testing"
	"testing/fstest"

	"github.com/tierfwd/tierfwd/internal/units"
)

func TestTheTightestControlGroupSetsTheLimit(t *testing.T) {
	const service = "0::/system.slice/tierfwd.service\n"
	for name, c := range map[string]struct {
		groups string
		files  map[string]string
		want   Memory
	}{
		"no groups": {"", nil, Memory{units.GiB, ""}},
		"no limit":  {service, map[string]string{"system.slice/tierfwd.service/memory.max": "max\n"}, Memory{units.GiB, ""}},
		"a unit":    {service, map[string]string{"system.slice/tierfwd.service/memory.max": "500\n"}, Memory{500, "/system.slice/tierfwd.service"}},
		"its slice": {
			service, map[string]string{"system.slice/tierfwd.service/memory.max": "500\n", "system.slice/memory.max": "400\n"},
			Memory{400, "/system.slice"},
		},
		"a container": {"0::/\n", map[string]string{"memory.max": "300\n"}, Memory{300, "/"}},
		"version 1":   {"5:cpu:/a\n4:memory:/docker/b\n0::/\n", map[string]string{"memory/memory.limit_in_bytes": "200\n"}, Memory{200, "/"}},
		"version 1 without a limit": {
			"4:memory:/\n", map[string]string{"memory/memory.limit_in_bytes": "9223372036854771712\n"}, Memory{units.GiB, ""},
		},
	} {
		root := fstest.MapFS{"proc/self/cgroup": {Data: []byte(c.groups)}}
		for path, text := range c.files {
			root["sys/fs/cgroup/"+path] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := (Memory{Limit: units.GiB}).within(root); got != c.want {
			t.Errorf("%s: %+v, want %+v", name, got, c.want)
		}
	}
}
