//go:build !linux

package testbed

import "syscall"

// childAttributes keeps Ctrl-C from the child.
func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
