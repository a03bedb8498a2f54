package fw

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const anyPort = "127.0.0.1:0"

// produce answers every Interest under /p with size bytes.
func (r *rig) produce(size int) {
	var face atomic.Pointer[Face]
	face.Store(must(r.Attach(FaceOptions{}, func(wire []byte) {
		var frame lp.Frame
		must(0, frame.Decode(wire))
		face.Load().Inject((&ndn.Data{Name: interestIn(frame).Name, Content: bytes.Repeat([]byte{7}, size)}).Append(nil))
	})))
	must(0, r.AddNextHop(ndn.MustParseName("/p"), NextHop{Face: face.Load().ID()}))
}

func (r *rig) routeTo(uri string, o FaceOptions) *Face {
	face := must(r.Dial(r.t.Context(), uri, o))
	must(0, r.AddNextHop(ndn.MustParseName("/p"), NextHop{Face: face.ID()}))
	return face
}

// fetch asks for count new names in one batch, and waits for intact Data.
func (r *rig) fetch(count int) {
	r.t.Helper()
	app := r.app()
	var interests [][]byte
	for n := range count {
		interests = append(interests, new(interest(fmt.Sprint("/p/", app.ID(), "/", n))).Append(nil))
	}
	app.Inject(interests...)
	fwdtest.Eventually(r.t, "all the Data", func() bool { return app.waiting() == count })
	for _, frame := range app.take() {
		var d ndn.Data
		if err := d.Decode(frame.Fragment); err != nil || d.Damaged() {
			r.t.Fatalf("%s: damaged, or %v", describe(frame), err)
		}
	}
}

func (r *rig) awaitDrop(reason drop.Reason) {
	r.t.Helper()
	fwdtest.Eventually(r.t, "a drop for "+reason.String(), func() bool { return r.drops(reason) > 0 })
}

func TestPacketsCrossEveryUnicastTransport(t *testing.T) {
	for _, c := range []struct {
		protocol, address string
		cfg               Config
	}{
		{"udp", anyPort, Config{}}, {"udp", anyPort, Config{UDPMTU: 1280}}, {"udp", anyPort, Config{UDPMTU: 1280, NoOffload: true}},
		{"udp", "[::1]:0", Config{UDPMTU: 1280}}, {"tcp", anyPort, Config{}}, {"tcp", "[::1]:0", Config{}},
	} {
		t.Run(fmt.Sprint(c.protocol, c.address, c.cfg.UDPMTU), func(t *testing.T) {
			near, far := newRig(t, c.cfg), newRig(t, c.cfg)
			listen := map[string]func(string) (netip.AddrPort, error){"udp": far.ListenUDP, "tcp": far.ListenTCP}[c.protocol]
			addr, err := listen(c.address)
			if errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT) {
				t.Skip("this host has no IPv6")
			}
			far.produce(8000)
			face := near.routeTo(c.protocol+"://"+addr.String(), FaceOptions{})
			near.fetch(12)
			if again, err := near.Dial(t.Context(), face.Status().URI, FaceOptions{}); again != face || !errors.Is(err, ErrFaceExists) {
				t.Errorf("dialling %s again: %v", face.Status().URI, err)
			}
			if _, err := listen(addr.String()); !errors.Is(err, syscall.EADDRINUSE) {
				t.Errorf("a taken port gives %v", err)
			}
		})
	}
}

// relay passes datagrams between its first sender and a forwarder, if pass lets it.
func relay(t *testing.T, to netip.AddrPort, pass func(wire []byte) bool) string {
	conn := must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(anyPort))))
	var running sync.WaitGroup
	t.Cleanup(func() { conn.Close(); running.Wait() })
	running.Go(func() {
		var client netip.AddrPort
		for buf := make([]byte, 1<<16); ; {
			n, from, err := conn.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			next := client
			if from != to {
				client, next = from, to
			}
			if pass(buf[:n]) {
				_, _ = conn.WriteToUDPAddrPort(buf[:n], next)
			}
		}
	})
	return "udp://" + conn.LocalAddr().String()
}

func TestNoDatagramExceedsTheMTUAndReliabilityRepairsLoss(t *testing.T) {
	near, far := newRig(t, Config{}), newRig(t, Config{UDPMTU: 1280})
	far.produce(8000)
	seen, lost := 0, map[uint64]bool{}
	uri := relay(t, must(far.ListenUDP(anyPort)), func(wire []byte) bool {
		var frame lp.Frame
		if err := frame.Decode(wire); err != nil || len(wire) > 1280 {
			t.Errorf("a datagram of %d bytes: %v", len(wire), err)
		}
		if seen++; seen%5 != 0 || !frame.HasSequence || lost[frame.Sequence] {
			return true
		}
		lost[frame.Sequence] = true
		return false
	})
	must(near.ListenUDP(anyPort))
	must(far.Dial(t.Context(), uri, FaceOptions{Reliability: true}))
	near.routeTo(uri, FaceOptions{Reliability: true, MTU: 1280})
	near.fetch(8)
}

func TestIdleUDPFacesCloseAndJunkOpensNone(t *testing.T) {
	r := newRig(t, Config{})
	conn := must(net.Dial("udp", must(r.ListenUDP(anyPort)).String()))
	defer conn.Close()
	must(conn.Write([]byte("junk")))
	r.awaitDrop(drop.Malformed)
	before := len(r.Faces())
	must(conn.Write(append(data("/a"), make([]byte, ndn.MaxPacketSize)...)))
	r.awaitDrop(drop.Oversized)
	r.faces.Sweep(time.Now().Add(DefaultUDPIdleTimeout - time.Minute))
	opened := len(r.Faces())
	r.faces.Sweep(time.Now().Add(DefaultUDPIdleTimeout))
	if before != 2 || opened != 3 || len(r.Faces()) != 2 {
		t.Errorf("%d, %d and %d faces", before, opened, len(r.Faces()))
	}
}

func TestPermanentTCPFaceReturnsWithItsIDAndRoutes(t *testing.T) {
	near, far, bystander := newRig(t, Config{}), newRig(t, Config{}), newRig(t, Config{})
	must(near.ListenTCP(anyPort))
	persistent := must(near.Dial(t.Context(), "tcp://"+must(bystander.ListenTCP(anyPort)).String(), FaceOptions{}))
	addr := must(far.ListenTCP(anyPort)).String()
	face := near.routeTo("tcp://"+addr, FaceOptions{Persistency: Permanent})
	events := make(chan FaceEventKind, 8)
	defer near.WatchFaces(func(kind FaceEventKind, s FaceStatus) {
		if s.ID == face.ID() || s.ID == persistent.ID() {
			events <- kind
		}
	})()
	far.Close()
	down := <-events
	far = newRig(t, Config{})
	far.produce(100)
	must(far.ListenTCP(addr))
	up := <-events
	near.fetch(1)
	bystander.Close()
	if got := []FaceEventKind{down, up, <-events}; !slices.Equal(got, []FaceEventKind{FaceDown, FaceUp, FaceDestroyed}) {
		t.Errorf("events %v", got)
	}
}

func TestTCPNeighborsThatDialEachOtherShareOneFace(t *testing.T) {
	var heardOn atomic.Uint64
	prefix := ndn.MustParseName("/localhop/x")
	a, b := newRig(t, Config{}), newRig(t, Config{InterceptPrefix: prefix, Intercept: func(face uint64, _ []byte) { heardOn.Store(face) }})
	atA, atB := must(a.ListenTCP(anyPort)), must(b.ListenTCP(anyPort))
	o := FaceOptions{Persistency: Permanent, Neighbor: true, Background: true}
	toB, toA := a.routeTo("tcp://"+atB.String(), o), must(b.Dial(t.Context(), "tcp://"+atA.String(), o))
	fwdtest.Eventually(t, "a message on the configured face", func() bool {
		toB.Send((&ndn.Interest{Name: prefix}).Append(nil))
		return heardOn.Load() == toA.ID() && toB.Status().Up
	})
	b.produce(100)
	a.fetch(3)
}

func TestDialRefusesPromptlyAndLeavesNoFace(t *testing.T) {
	r := newRig(t, Config{})
	own := must(r.ListenUDP(anyPort))
	for uri, want := range map[string]error{
		"ether://[02:00:00:00:00:01]": ErrUnsupported, "quic://127.0.0.1": ErrUnsupported, "udp://224.0.23.170": ErrUnsupported,
		"udp://" + own.String(): ErrUnsupported, "127.0.0.1:6363": ErrBadURI, "udp6://127.0.0.1": ErrBadURI,
		"tcp://127.0.0.1:99999": ErrBadURI, "udp://": ErrBadURI, "tcp://" + fwdtest.FreeAddr(t): syscall.ECONNREFUSED,
	} {
		if _, err := r.Dial(t.Context(), uri, FaceOptions{}); !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", uri, err, want)
		}
	}
	for _, o := range []FaceOptions{{MTU: 63}, {LocalFields: true}, {Persistency: OnDemand}} {
		if _, err := r.Dial(t.Context(), "udp://"+fwdtest.FreeAddr(t), o); !errors.Is(err, ErrUnsupported) {
			t.Errorf("%+v: %v", o, err)
		}
	}
	if n := len(r.Faces()); n != 2 {
		t.Errorf("%d faces are left", n-2)
	}
}

func (r *rig) listenUnix() (dial func() net.Conn) {
	path := filepath.Join(fwdtest.TempDir(r.t), "sock")
	must(0, r.ListenUnix(path, UnixOptions{}))
	return func() net.Conn {
		conn := must(net.Dial("unix", path))
		r.t.Cleanup(func() { conn.Close() })
		must(0, conn.SetDeadline(time.Now().Add(time.Minute)))
		return conn
	}
}

func TestUnixSocketReplacesOnlyAStaleOne(t *testing.T) {
	r, dir := newRig(t, Config{}), fwdtest.TempDir(t)
	path, file := filepath.Join(dir, "sock"), filepath.Join(dir, "file")
	stale := must(net.ListenUnix("unix", &net.UnixAddr{Name: path}))
	stale.SetUnlinkOnClose(false)
	stale.Close()
	if err := r.ListenUnix(path, UnixOptions{Mode: 0o660, Group: fmt.Sprint(os.Getgid())}); err != nil || must(os.Stat(path)).Mode().Perm() != 0o660 {
		t.Fatalf("replacing a stale socket: %v", err)
	}
	if err := r.ListenUnix(path, UnixOptions{}); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("a live socket gives %v", err)
	}
	must(0, os.WriteFile(file, []byte("mine"), 0o600))
	if err := r.ListenUnix(file, UnixOptions{}); err == nil || string(must(os.ReadFile(file))) != "mine" {
		t.Errorf("a file gives %v", err)
	}
}

func TestBadFramesCostOnlyTheirSender(t *testing.T) {
	r := newRig(t, Config{})
	r.produce(10)
	dial := r.listenUnix()
	oversized, sloppy := dial(), dial()
	must(oversized.Write(tlv.AppendHeader(nil, ndn.TypeData, ndn.MaxPacketSize)))
	if _, err := oversized.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("an oversized frame should close the connection: %v", err)
	}
	must(sloppy.Write(new(interest("/p/1")).Append([]byte("\x05\x02\x07\x00\x63\x00"))))
	reply := make([]byte, 1)
	if must(sloppy.Read(reply)); reply[0] != ndn.TypeData {
		t.Errorf("the reply has type %d, want bare Data", reply[0])
	}
	r.wantDrops(drop.Oversized, 1)
	r.wantDrops(drop.Malformed, 2)
}

func TestClientThatNeverReadsCostsOnlyItself(t *testing.T) {
	const queue, asked = 100_000, 400
	r := newRig(t, Config{FaceQueue: queue})
	r.produce(8000)
	stalled := r.listenUnix()()
	var interests []byte
	for n := range asked {
		interests = new(interest(fmt.Sprint("/p/", n))).Append(interests)
	}
	must(stalled.Write(interests))
	r.awaitDrop(drop.QueueFull)
	r.fetch(3)
	const rounding = 2 * 16 << 10 // the chunk being written and the last may be partly empty
	if queued := r.Stats().QueuedBytes; queued > queue+rounding {
		t.Errorf("%d bytes are queued", queued)
	}

	// What was not dropped arrives whole once the client reads.
	frames := bufio.NewScanner(stalled)
	frames.Split(lp.SplitFrame)
	for read := uint64(0); read+r.drops(drop.QueueFull) < asked-1; read++ {
		var frame lp.Frame
		var d ndn.Data
		if !frames.Scan() || frame.Decode(frames.Bytes()) != nil || d.Decode(frame.Fragment) != nil || d.Damaged() {
			t.Fatalf("a damaged frame, or %v", frames.Err())
		}
	}
}

func TestWebSocketAdmitsOnlyItsOrigins(t *testing.T) {
	r := newRig(t, Config{})
	r.produce(8000)
	url := "ws://" + must(r.ListenWebSocket(anyPort, []string{"*.example.org"})).String()
	dial := func(origin string) (*websocket.Conn, error) {
		conn, _, err := websocket.Dial(t.Context(), url, &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {origin}}}) //nolint:bodyclose // Dial closes it
		return conn, err
	}
	if _, err := dial("https://example.com"); err == nil {
		t.Error("a page from another origin was let in")
	}
	conn := must(dial("https://lab.example.org"))
	defer func() { _ = conn.CloseNow() }()
	must(0, conn.Write(t.Context(), websocket.MessageBinary, new(interest("/p/1")).Append(nil)))
	if _, wire, err := conn.Read(t.Context()); err != nil || describe(lp.Frame{Fragment: wire}) != "Data /p/1" {
		t.Fatal(err)
	}
	must(0, conn.Write(t.Context(), websocket.MessageBinary, make([]byte, ndn.MaxPacketSize+100)))
	r.awaitDrop(drop.Oversized)
}
