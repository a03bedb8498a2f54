package netns

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// unshare moves the calling thread to a new namespace, and returns its path.
func unshare() (string, error) {
	return fmt.Sprintf("/proc/%d/task/%d/ns/net", os.Getpid(), unix.Gettid()), unix.Unshare(unix.CLONE_NEWNET)
}
