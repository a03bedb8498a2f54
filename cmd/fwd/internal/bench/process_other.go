//go:build !linux

package bench

import (
	"context"
	"errors"
	"io"
	"net"
	"syscall"
)

func peerPID(*net.UnixConn) int { return 0 }

func usageOf([]int) usage { return usage{} }

func dieWithParent() *syscall.SysProcAttr { return nil }

// Isolate always fails on this system.
func Isolate(context.Context, io.Writer, io.Writer) (ran bool, err error) {
	return false, errors.New("network namespaces need Linux; pass --no-namespace to let the peers listen on every interface")
}
