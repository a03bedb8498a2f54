package partial

import "golang.org/x/sys/unix"

// bootID changes when the host restarts. It is empty if the system does not say.
func bootID() string {
	id, _ := unix.Sysctl("kern.bootsessionuuid")
	return id
}
