//go:build interop

package interop

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// TestMain runs the tests again in a network namespace that has only loopback,
// if it may make one.
func TestMain(m *testing.M) {
	if os.Getenv(isolatedVariable) != "" {
		if err := raiseLoopback(); err != nil {
			fmt.Fprintln(os.Stderr, "cannot bring up loopback:", err)
			os.Exit(1)
		}
	} else {
		// Inside, the go command could not download what the build needs.
		if out, err := exec.Command("go", "list", "-deps", "../../cmd/fwd").CombinedOutput(); err != nil {
			fmt.Fprintf(os.Stderr, "go list: %v\n%s", err, out)
			os.Exit(1)
		}
		if again := isolated(); again.Start() == nil {
			_ = again.Wait() // the exit code says how it went
			os.Exit(again.ProcessState.ExitCode())
		}
	}
	m.Run()
}

func isolated() *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", os.Args[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.Env = os.Stdout, os.Stderr, append(os.Environ(), isolatedVariable+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	return cmd
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	lo, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	lo.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, lo)
}
