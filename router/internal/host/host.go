// Package host says what the machine allows this process.
package host

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/units"
)

// Memory is the most that the process may use.
type Memory struct {
	// Limit is 0 if unknown.
	Limit units.Size
	// Cgroup names the control group that sets the limit, if one does.
	Cgroup string
}

// within lowers the limit to that of the process's control group, or of one above
// it. root is the root of the file system.
func (m Memory) within(root fs.FS) Memory {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSuffix(line, "\n"), ":")
		controllers, group, ok := strings.Cut(line, ":")
		mount, file := "sys/fs/cgroup", "memory.max"
		if slices.Contains(strings.Split(controllers, ","), "memory") { // version 1
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if !ok || controllers != "" {
			continue
		}
		// A container may see only its own group, at the top.
		for group = path.Clean("/" + group); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && units.Size(limit) < m.Limit {
				m = Memory{units.Size(limit), group}
			}
			if group == "/" {
				break
			}
		}
	}
	return m
}
