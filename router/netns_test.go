//go:build netns

package router_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// runIsolated runs a script in a new network namespace, from a home folder that
// holds fwd. It returns the status of the router that appears at socket there,
// once that has met each condition in turn.
func runIsolated(t *testing.T, script, socket string, conditions ...func(s status.Snapshot, home string) bool) (s status.Snapshot, home string) {
	home = fwdtest.TempDir(t)
	binary, err := os.ReadFile(fwdtest.Binary(t))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(home, "fwd"), binary, 0o755))
	cmd := exec.Command("unshare", "--net", "sh", "-ec", "ip link set lo up\n"+script)
	cmd.Dir, cmd.Env, cmd.Stderr = home, []string{"HOME=" + home, "PATH=" + os.Getenv("PATH")}, t.Output()
	must(t, cmd.Start())
	defer func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		must(t, cmd.Wait())
	}()
	fwdtest.Eventually(t, "the router is ready", func() bool {
		s, err = routertest.AskStatus(t.Context(), filepath.Join(home, socket))
		return err == nil && s.Ready && s.Listeners.Socket != ""
	})
	for i, met := range conditions {
		fwdtest.Eventually(t, fmt.Sprint("condition ", i), func() bool {
			s, err = routertest.AskStatus(t.Context(), filepath.Join(home, socket))
			return err == nil && met(s, home)
		})
	}
	return s, home
}

func TestNetnsRunNeedsNoFlagsAndNoRoot(t *testing.T) {
	const socket = ".cache/tierfwd/nfd.sock"
	s, home := runIsolated(t, "chown 65534 .\nexec setpriv --reuid 65534 --regid 65534 --clear-groups ./fwd run", socket)
	want := status.Listeners{Socket: filepath.Join(home, socket), UDP: "0.0.0.0:6363", TCP: "0.0.0.0:6363", HTTP: "127.0.0.1:9636"}
	if s.Listeners != want || s.Policy != "vip" || s.Store.Tiers[0].Capacity != int64(256*units.MiB) {
		t.Errorf("got %+v, policy %s and %d bytes of DRAM", s.Listeners, s.Policy, s.Store.Tiers[0].Capacity)
	}
	if info, err := os.Stat(filepath.Join(home, ".cache/tierfwd/disk.bin")); err != nil || info.Size() != int64(units.GiB) {
		t.Errorf("the default disk is %v, %v", info, err)
	}
}

func TestNetnsInterfacePatterns(t *testing.T) {
	s, _ := runIsolated(t, `
		ip link add lan0 type veth peer name wan0
		ip link add lan1 type veth peer name wan1
		ip address add 192.0.2.1/25 dev lan0
		ip address add 192.0.2.129/25 dev wan0
		for link in lan0 wan0; do ip link set $link up; done
		echo 'faces: {multicast: "lan*", ethernet: "lan*"}' >fwd.yaml
		echo 'neighbors: ether://[02:00:00:00:00:01]' >>fwd.yaml
		exec ./fwd run --config fwd.yaml --socket s --disk off`, "s")
	want := []string{
		"face ether://[01:00:5e:00:17:aa]", "face ether://[02:00:00:00:00:01]", "face udp4://224.0.23.170:56363",
		"neighbor ether://[02:00:00:00:00:01]",
	}
	if got := network(s); !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestNetnsInterfacesThatComeAndGo(t *testing.T) {
	// step lets the script go on, once the router has these faces and neighbours.
	step := func(file string, want ...string) func(status.Snapshot, string) bool {
		return func(s status.Snapshot, home string) bool {
			faces := slices.DeleteFunc(network(s), func(line string) bool { return !strings.HasPrefix(line, "face") })
			return slices.Equal(faces, want) && os.WriteFile(filepath.Join(home, file), nil, 0o600) == nil
		}
	}
	all := []string{"face ether://[01:00:5e:00:17:aa]", "face ether://[02:00:00:00:00:01]", "face udp4://224.0.23.170:56363"}
	runIsolated(t, `
		await() { for _ in $(seq 600); do [ -e $1 ] && return; sleep 0.1; done; exit 1; }
		plug() {
			ip link add lan0 type veth peer name lan9
			ip address add 192.0.2.1/25 dev lan0
			ip address add 192.0.2.129/25 dev lan9
			for link in lan0 lan9; do ip link set $link up; done
		}
		(await plug; plug; await unplug; ip link del lan0; await again; plug) &
		echo 'faces: {multicast: [{interface: "lan*", except: lan9}], ethernet: lan0}' >fwd.yaml
		echo 'neighbors: ether://[02:00:00:00:00:01]' >>fwd.yaml
		exec ./fwd run --config fwd.yaml --socket s --disk off`, "s",
		step("plug"), step("unplug", all...), step("again"), step("done", all...))
}
