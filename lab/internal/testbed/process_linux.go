package testbed

import "syscall"

// childAttributes keeps Ctrl-C from the child, and ends it if the lab is killed.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
