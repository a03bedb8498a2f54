package partial

import (
	"os"
	"strings"
)

// bootID changes when the host restarts. It is empty if the system does not say.
func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}
