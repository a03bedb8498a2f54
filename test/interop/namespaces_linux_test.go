//go:build interop

package interop

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// machine is a host whose forwarder has a network namespace to itself, and so may
// use the default ports and multicast.
type machine struct {
	*host
	pid int // of the process that holds the namespace
}

func newMachine(t *testing.T) *machine {
	t.Helper()
	need(t, "ip", "nsenter")
	if os.Getenv(isolatedVariable) == "" {
		t.Skip("no network namespace can be made")
	}
	holder := exec.Command("cat") // it ends with its input, even if this process is killed
	holder.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	input, err := holder.StdinPipe()
	must(t, err)
	must(t, holder.Start())
	t.Cleanup(func() {
		input.Close()
		must(t, holder.Wait())
	})
	m := &machine{newHost(t), holder.Process.Pid}
	m.run(m.inside("ip link set lo up"))
	return m
}

func (m *machine) inside(line string) string { return fmt.Sprintf("nsenter -t %d -n %s", m.pid, line) }

// join links two machines by the interface linkN, as 10.0.N.1 and 10.0.N.2.
func join(n int, a, b *machine) {
	a.run(a.inside(fmt.Sprintf("ip link add link%d type veth peer name link%[1]d netns %d", n, b.pid)))
	for i, m := range []*machine{a, b} {
		m.run(m.inside(fmt.Sprintf("ip address add 10.0.%d.%d/24 dev link%[1]d", n, i+1)))
		m.run(m.inside(fmt.Sprintf("ip link set link%d up", n)))
	}
}

// startForwarder runs "fwd" or "nfd" from the text of an nfd.conf. The flags are
// for fwd, and the environment for NFD.
func (m *machine) startForwarder(program, conf, flags, environment string) {
	m.t.Helper()
	line := fmt.Sprintf("env %s nfd --config %s", environment, m.file("nfd.conf", []byte(conf)))
	if program == "fwd" {
		line = fmt.Sprintf("%s run --config %s/nfd.conf --disk off %s", fwdtest.Binary(m.t), m.dir, flags)
	}
	m.start(m.inside(line), nil)
	m.await("nfdc fib list", map[string]string{"fwd": "/localhost/nfd ", "nfd": "/localhost/nfd/rib "}[program])
}

// dial connects from this machine to a forwarder's TCP port.
func (m *machine) dial(address string) *appconn.Conn {
	m.t.Helper()
	namespace, err := os.Open(fmt.Sprintf("/proc/%d/ns/net", m.pid))
	must(m.t, err)
	defer namespace.Close()
	var stream net.Conn
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET)
		if err == nil {
			stream, err = net.DialTimeout("tcp4", address, patience)
		}
		done <- err
	}()
	must(m.t, <-done)
	conn := appconn.NewConn(stream)
	m.t.Cleanup(func() { conn.Close() })
	return conn
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
