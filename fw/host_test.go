package fw

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/tierfwd/tierfwd/fw/internal/channel"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/ndn"
)

func (r *rig) dial(network string, addr netip.AddrPort) net.Conn {
	conn := must(net.Dial(network, addr.String()))
	r.t.Cleanup(func() { conn.Close() })
	must(0, conn.SetDeadline(time.Now().Add(time.Minute)))
	return conn
}

// askOn sends an Interest on a connection, and reports whether Data came back.
func askOn(conn net.Conn) bool {
	reply := make([]byte, ndn.MaxPacketSize)
	if _, err := conn.Write(new(interest("/p/x")).Append(nil)); err != nil {
		return false
	}
	_, err := conn.Read(reply)
	return err == nil && reply[0] == ndn.TypeData
}

func (r *rig) newestFace() *Face {
	faces := r.Faces()
	return faces[len(faces)-1]
}

func TestStreamInAnotherProtocolIsClosedUnread(t *testing.T) {
	r := newRig(t, Config{})
	producer := r.app().serving("/p", 0)
	conn := r.dial("tcp", must(r.ListenTCP(anyPort)))
	must(conn.Write(new(interest("/p/1")).Append([]byte("P\x00"))))
	if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the stream should be closed: %v", err)
	}
	producer.want()
	r.wantDrops(drop.Malformed, 1)
}

func TestUDPFaceClosesWhenItsPeerIsGoneUnlessPermanent(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux reports errors on a listener's socket")
	}
	r := newRig(t, Config{})
	r.produce(10)
	listener := must(r.ListenUDP(anyPort))
	healthy := r.dial("udp", listener)
	// These take datagrams only from elsewhere, so their ports stay ours and unreachable.
	deaf := func() string {
		return "udp://" + r.dial("udp", healthy.LocalAddr().(*net.UDPAddr).AddrPort()).LocalAddr().String()
	}
	permanent := must(r.Dial(t.Context(), deaf(), FaceOptions{Persistency: Permanent}))
	persistent := must(r.Dial(t.Context(), deaf(), FaceOptions{}))
	leaver := r.dial("udp", listener)
	askOn(leaver)
	onDemand := r.newestFace()
	leaver.Close()
	fwdtest.Eventually(t, "two faces close", func() bool {
		for _, face := range []*Face{permanent, persistent, onDemand} {
			face.Send(data("/a"))
		}
		if !askOn(healthy) {
			t.Fatal("another peer's error cost a healthy one its Data")
		}
		return r.Face(persistent.ID()) == nil && r.Face(onDemand.ID()) == nil
	})
	if r.Face(permanent.ID()) == nil {
		t.Error("the permanent face was closed")
	}
}

func TestDialOnlyListenerServesOnlyItsOwnFaces(t *testing.T) {
	r := newRig(t, Config{UDPDialOnly: true})
	r.produce(10)
	conn := r.dial("udp", must(r.ListenUDP(anyPort)))
	must(conn.Write(new(interest("/p/1")).Append(nil)))
	r.awaitDrop(drop.UnknownPeer)
	must(r.Dial(t.Context(), "udp://"+conn.LocalAddr().String(), FaceOptions{}))
	if !askOn(conn) {
		t.Error("a dialled peer got no Data from the listener's port")
	}
}

func TestUnixClientsGetInWhenTheFaceTableIsFull(t *testing.T) {
	const limit = 8
	r := newRig(t, Config{MaxFaces: limit})
	r.produce(10)
	dial := r.listenUnix()
	first := dial()
	for n := range limit + 2*channel.ReserveFaces {
		if !askOn(dial()) {
			t.Fatalf("client %d was shut out", n)
		}
	}
	fwdtest.Eventually(t, "the faces past the limit are few", func() bool { return len(r.Faces()) == limit+channel.ReserveFaces })
	if !askOn(first) || r.drops(drop.FaceLimit) == 0 {
		t.Error("a client within the limit was displaced, or none past it was counted")
	}
}

func TestLoopbackClientsCanBeMadeStrangers(t *testing.T) {
	for _, remote := range []bool{false, true} {
		r := newRig(t, Config{TCPRemote: remote})
		r.produce(10)
		askOn(r.dial("tcp", must(r.ListenTCP(anyPort))))
		overTCP := r.newestFace()
		url := "ws://" + must(r.ListenWebSocketWith(anyPort, WebSocketOptions{Remote: remote})).String()
		conn, _, err := websocket.Dial(t.Context(), url, nil) //nolint:bodyclose // Dial closes it
		must(0, err)
		fwdtest.Eventually(t, "the WebSocket face", func() bool { return r.newestFace() != overTCP })
		if overTCP.Status().Local == remote || r.newestFace().Status().Local == remote {
			t.Errorf("with remote %v: %+v and %+v", remote, overTCP.Status(), r.newestFace().Status())
		}
		_ = conn.CloseNow()
	}
}

func TestWebSocketIgnoresAHostHeaderThatMatchesThePage(t *testing.T) {
	r := newRig(t, Config{})
	url := "ws://" + must(r.ListenWebSocket(anyPort, []string{"https://lab.example.org"})).String()
	for origin, want := range map[string]bool{"http://site.example": false, "null": false, "http://lab.example.org": false, "https://LAB.example.org": true} {
		o := &websocket.DialOptions{Host: "site.example", HTTPHeader: http.Header{"Origin": {origin}}}
		conn, _, err := websocket.Dial(t.Context(), url, o) //nolint:bodyclose // Dial closes it
		if (err == nil) != want {
			t.Errorf("%s: %v", origin, err)
		}
		if err == nil {
			_ = conn.CloseNow()
		}
	}
}

func TestWebSocketOverTLSDropsAClientThatIgnoresPings(t *testing.T) {
	site := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	defer site.Close()
	r := newRig(t, Config{})
	events := make(chan FaceEventKind, 2)
	r.WatchFaces(func(kind FaceEventKind, s FaceStatus) {
		if s.ID >= 256 {
			events <- kind
		}
	})
	o := WebSocketOptions{TLS: &tls.Config{Certificates: site.TLS.Certificates}, PingInterval: 10 * time.Millisecond}
	conn, _, err := websocket.Dial(t.Context(), fmt.Sprint("wss://", must(r.ListenWebSocketWith(anyPort, o))), //nolint:bodyclose // Dial closes it
		&websocket.DialOptions{HTTPClient: site.Client()})
	must(0, err)
	defer func() { _ = conn.CloseNow() }()
	if first, second := <-events, <-events; first != FaceCreated || second != FaceDestroyed {
		t.Errorf("events %v and %v", first, second)
	}
}
