//go:build netns

package fw

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/ndn"
)

// host is a forwarder in a network namespace that lasts as long as the test.
type host struct {
	*rig
	link   string
	thread int
	work   chan func()
}

func newHost(t *testing.T, link string) *host {
	h := &host{rig: newRig(t, Config{}), link: link, work: make(chan func())}
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		for f := range h.work {
			f()
		}
	}()
	t.Cleanup(func() { close(h.work) })
	h.do(func() error {
		h.thread = unix.Gettid()
		return unix.Unshare(unix.CLONE_NEWNET)
	})
	return h
}

// do runs f inside the namespace, where the sockets that it opens stay.
func (h *host) do(f func() error) {
	h.t.Helper()
	result := make(chan error)
	h.work <- func() { result <- f() }
	if err := <-result; err != nil {
		h.t.Fatal(err)
	}
}

func (h *host) ip(format string, args ...any) {
	h.t.Helper()
	h.do(func() error {
		if out, err := exec.Command("ip", strings.Fields(fmt.Sprintf(format, args...))...).CombinedOutput(); err != nil {
			return fmt.Errorf("ip %s: %w: %s", format, err, out)
		}
		return nil
	})
}

func (h *host) open(open func() (*Face, error)) (face *Face) {
	h.t.Helper()
	h.do(func() (err error) {
		face, err = open()
		return err
	})
	return face
}

// twoHosts joins two hosts by a link of MTU 1420. far produces 8,000-byte Data.
func twoHosts(t *testing.T) (near, far *host) {
	near, far = newHost(t, "near0"), newHost(t, "far0")
	near.ip("link add near0 index 11 address 02:00:00:00:00:01 type veth peer name far0 index 12 address 02:00:00:00:00:02 netns %d", far.thread)
	for i, h := range []*host{near, far} {
		h.ip("link set %s mtu 1420 addrgenmode none", h.link)
		h.ip("addr add 192.0.2.%d/24 dev %s", i+1, h.link)
		h.ip("addr add fe80::%d/64 dev %s nodad", i+1, h.link)
		h.ip("link set %s up", h.link)
	}
	for _, h := range []*host{near, far} {
		fwdtest.Eventually(t, "the link", func() (running bool) {
			h.do(func() error {
				running = must(net.InterfaceByName(h.link)).Flags&net.FlagRunning != 0
				return nil
			})
			return running
		})
	}
	far.produce(8000)
	return near, far
}

func (h *host) fetchOver(face *Face) {
	h.t.Helper()
	must(0, h.SetNextHops(ndn.MustParseName("/p"), []NextHop{{Face: face.ID()}}))
	h.fetch(5)
}

func TestNetnsMulticast(t *testing.T) {
	for _, group := range []string{"", "[ff02::1234]:56363"} {
		near, far := twoHosts(t)
		far.open(func() (*Face, error) { return far.JoinMulticast(GroupOptions{Interface: far.link, Group: group}) })
		face := near.open(func() (*Face, error) { return near.JoinMulticast(GroupOptions{Interface: near.link, Group: group}) })
		near.fetchOver(face)
		if s := face.Status(); s.InInterests != 0 || s.LinkType != MultiAccess {
			t.Errorf("the face should be multi-access and not hear itself: %+v", s)
		}
	}
}

func TestNetnsEthernet(t *testing.T) {
	near, far := twoHosts(t)
	far.open(func() (*Face, error) { return far.OpenEthernet(GroupOptions{Interface: far.link}) })
	near.fetchOver(near.open(func() (*Face, error) { return near.OpenEthernet(GroupOptions{Interface: near.link}) }))
	near.fetchOver(must(near.Dial(t.Context(), "ether://[02:00:00:00:00:02]", FaceOptions{Interface: near.link})))
	faces := far.Faces()
	if s := faces[len(faces)-1].Status(); s.URI != "ether://[02:00:00:00:00:01]" || s.InInterests != 5 || s.Options.MTU != 1420 {
		t.Errorf("the on-demand face: %+v", s)
	}
}

// The kernel refuses a train of datagrams above the path MTU with a size error.
func TestNetnsUDPAboveThePathMTU(t *testing.T) {
	for _, uri := range []string{"udp://192.0.2.2", "udp://[fe80::2%near0]"} {
		near, far := twoHosts(t)
		far.do(func() error {
			_, err := far.ListenUDP(":6363")
			return err
		})
		face := near.open(func() (*Face, error) { return near.Dial(t.Context(), uri, FaceOptions{}) })
		near.fetchOver(face)
		far.ip("link set far0 mtu 1300")
		near.fetchOver(face)
		near.fetchOver(face)
		far.wantDrops(drop.QueueFull, 0)
	}
}

// ipFragments counts the IP fragments that the host has received.
func (h *host) ipFragments() (count int) {
	read := func(file string) []string {
		return strings.Fields(string(must(os.ReadFile(fmt.Sprintf("/proc/self/task/%d/net/%s", h.thread, file)))))
	}
	v4, v6 := read("snmp"), read("snmp6")
	values := 1 + slices.Index(v4[1:], "Ip:") // a row of names comes first
	return must(strconv.Atoi(v4[values+slices.Index(v4, "ReasmReqds")])) + must(strconv.Atoi(v6[slices.Index(v6, "Ip6ReasmReqds")+1]))
}

func TestNetnsUDPLeavesFragmentsToIPOnlyForPeersThatMayNeedIt(t *testing.T) {
	for _, addr := range []string{"192.0.2.2:6363", "[fe80::2%11]:6363"} {
		near, far := twoHosts(t)
		far.listenUDP()
		near.fetchOver(near.dialPermanent("udp://" + addr))
		if n := near.ipFragments(); n != 0 {
			t.Errorf("%s: a router got %d IP fragments", addr, n)
		}

		var app net.Conn
		near.do(func() (err error) {
			app, err = net.Dial("udp", addr)
			return err
		})
		defer app.Close()
		must(app.Write((&ndn.Interest{Name: ndn.MustParseName("/p/app")}).Append(nil)))
		must(0, app.SetReadDeadline(time.Now().Add(time.Minute)))
		if size := must(app.Read(make([]byte, ndn.MaxPacketSize))); size < 8000 || near.ipFragments() == 0 {
			t.Errorf("%s: an application got a datagram of %d bytes", addr, size)
		}
	}
}

func (h *host) listenUDP() {
	h.do(func() error {
		_, err := h.ListenUDP(":6363")
		return err
	})
}

func (h *host) dialPermanent(uri string) *Face {
	return h.open(func() (*Face, error) { return h.Dial(h.t.Context(), uri, FaceOptions{Persistency: Permanent}) })
}

// The dialler's socket is connected, and takes nothing from another address.
func TestNetnsUDPAnswersFromTheAddressAsked(t *testing.T) {
	near, far := twoHosts(t)
	far.ip("addr add 192.0.2.3/24 dev far0")
	near.ip("addr add 2001:db8::1/64 dev near0 nodad")
	far.ip("addr add 2001:db8::2/64 dev far0 nodad")
	far.ip("addr add 2001:db8::3/64 dev far0 nodad")
	far.listenUDP()
	for _, host := range []string{"192.0.2.2", "192.0.2.3", "[2001:db8::2]", "[2001:db8::3]"} {
		near.fetchOver(near.dialPermanent("udp://" + host))
	}
}

func TestNetnsPermanentUDPFaceOutlivesItsAddress(t *testing.T) {
	for _, c := range []struct{ old, next, peer, uri string }{
		{"198.51.100.1/24", "198.51.100.9/24", "198.51.100.2/24", "udp://198.51.100.2"},
		{"2001:db8::1/64 nodad", "2001:db8::9/64 nodad", "2001:db8::2/64 nodad", "udp://[2001:db8::2]"},
	} {
		for _, listens := range []bool{false, true} {
			near, far := twoHosts(t)
			near.ip("addr add %s dev near0", c.old)
			far.ip("addr add %s dev far0", c.peer)
			if far.listenUDP(); listens {
				near.listenUDP()
			}
			face := near.dialPermanent(c.uri)
			near.fetchOver(face)
			near.ip("addr del %s dev near0", strings.Fields(c.old)[0])
			fwdtest.Eventually(t, "a send fails", func() bool {
				face.Send(data("/a"))
				return near.drops(drop.SendError) > 0
			})
			near.ip("addr add %s dev near0", c.next)
			before := far.drops(drop.Unsolicited)
			fwdtest.Eventually(t, "a send arrives", func() bool {
				face.Send(data("/a"))
				return far.drops(drop.Unsolicited) > before
			})
			near.fetchOver(face)
			near.wantDrops(drop.QueueFull, 0)
		}
	}
}

func TestNetnsAZoneByNumberIsTheSameFace(t *testing.T) {
	near, _ := twoHosts(t)
	named := near.dialPermanent("udp://[fe80::2%near0]")
	near.do(func() error {
		if numbered, err := near.Dial(t.Context(), "udp://[fe80::2%11]", FaceOptions{}); numbered != named {
			return fmt.Errorf("another face, and %w", err)
		}
		return nil
	})
}

func TestNetnsEthernetGroupsStayApart(t *testing.T) {
	const other = "01:00:5e:00:17:bb"
	near, far := twoHosts(t)
	join := func(h *host, group string) *Face {
		return h.open(func() (*Face, error) {
			return h.OpenEthernet(GroupOptions{Interface: h.link, Group: group, DialOnly: true})
		})
	}
	bystander := join(far, "")
	join(far, other)
	near.fetchOver(join(near, other))
	near.fetchOver(join(near, ""))
	if got := bystander.Status().InInterests; got != 5 {
		t.Errorf("a group's face took %d Interests, and 5 were sent to it", got)
	}
	must(near.Dial(t.Context(), "ether://[02:00:00:00:00:02]", FaceOptions{})).Send(data("/a"))
	far.awaitDrop(drop.UnknownPeer)
}
