//go:build interop

package interop

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// side names one of a subject's faces.
type side int

const (
	noSide    side = iota
	appFields      // a Unix face with local fields
	app
	appProducer
	peer // the rest are UDP faces
	cheapHop
	dearHop
	sides
)

func (s side) local() bool { return s < peer }

func (s side) String() string {
	return [...]string{"none", "appFields", "app", "appProducer", "peer", "cheapHop", "dearHop"}[s]
}

// subject is a forwarder of either make, with the test at the far end of each face.
type subject struct {
	*host
	ends     [sides]end
	barriers uint64
}

type end struct {
	id    uint64
	write func([]byte) error
	read  func() ([]byte, error)
}

// emitted is a frame that a subject has sent.
type emitted struct {
	to side
	// from is the side that IncomingFaceId names, or noSide.
	from side
	lp.Frame
}

func newSubject(h *host) *subject {
	s := &subject{host: h}
	for _, at := range []side{appFields, app, appProducer} {
		s.connectUnix(at)
		change := nfd.Parameters{Flags: new(nfd.Bit(nfd.FaceLocalFields, at == appFields)), Mask: new(nfd.FaceLocalFields | nfd.FaceCongestionMarking)}
		s.ends[at].id = *s.manage(at, "faces/update", change).FaceID
	}
	for _, at := range []side{peer, cheapHop, dearHop} {
		s.connectUDP(at)
	}
	return s
}

func (s *subject) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *subject) connectUnix(at side) {
	conn, err := net.Dial("unix", s.socket())
	s.check(err)
	s.t.Cleanup(func() { conn.Close() })
	frames := bufio.NewScanner(conn)
	frames.Split(lp.SplitFrame)
	s.ends[at].write = func(wire []byte) error {
		_, err := conn.Write(wire)
		return err
	}
	s.ends[at].read = func() ([]byte, error) {
		_ = conn.SetReadDeadline(time.Now().Add(patience)) // the read reports a closed socket
		if !frames.Scan() {
			return nil, fmt.Errorf("the stream has ended: %w", frames.Err())
		}
		return bytes.Clone(frames.Bytes()), nil
	}
}

func (s *subject) connectUDP(at side) {
	conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(s.addr)))
	s.check(err)
	s.t.Cleanup(func() { conn.Close() })
	create := nfd.Parameters{URI: "udp4://" + conn.LocalAddr().String(), Flags: new(uint64(0)), Mask: new(nfd.FaceCongestionMarking)}
	s.ends[at].id = *s.manage(app, "faces/create", create).FaceID
	s.ends[at].write = func(wire []byte) error {
		_, err := conn.Write(wire)
		return err
	}
	buf := make([]byte, 1<<16)
	s.ends[at].read = func() ([]byte, error) {
		_ = conn.SetReadDeadline(time.Now().Add(patience)) // the read reports a closed socket
		n, err := conn.Read(buf)
		return bytes.Clone(buf[:n]), err
	}
}

func (s *subject) receive(at side) (frame lp.Frame) {
	s.t.Helper()
	wire, err := s.ends[at].read()
	s.check(err)
	if frame.Decode(wire) != nil { // NFD passes on encodings that we refuse
		return lp.Frame{Fragment: wire}
	}
	return frame
}

func (s *subject) manage(from side, path string, p nfd.Parameters) *nfd.Parameters {
	s.t.Helper()
	s.check(s.ends[from].write(new(nfd.Command(nfd.LocalPrefix, path, &p, time.Now())).Append(nil)))
	var d ndn.Data
	s.check(d.Decode(s.receive(from).Fragment))
	response, err := nfd.ParseResponse(d.Content)
	if err != nil || response.Status != nfd.StatusOK {
		s.t.Fatalf("%s: %+v, %v", path, response, err)
	}
	return response.Body
}

// route goes straight to the FIB, since NFD answers before its RIB has taken effect.
func (s *subject) route(prefix string, hops ...side) {
	for cost, hop := range hops {
		s.manage(app, "fib/add-nexthop", nfd.Parameters{Name: new(ndn.MustParseName(prefix)), FaceID: &s.ends[hop].id, Cost: new(uint64(cost))})
	}
}

func (s *subject) setStrategy(prefix, strategy string) {
	s.manage(app, "strategy-choice/set", nfd.Parameters{
		Name: new(ndn.MustParseName(prefix)), Strategy: new(ndn.MustParseName("/localhost/nfd/strategy/" + strategy)),
	})
}

// exchange sends a frame, and returns all that the forwarder sends because of it.
// Instead of waiting for silence, it has each face refuse an Interest with no route.
// The sender's face does so twice, as a reply may leave before others of its batch.
func (s *subject) exchange(from side, wire []byte) (out []emitted) {
	s.t.Helper()
	s.check(s.ends[from].write(wire))
	for _, round := range [][]side{{from}, {from}, {appFields, app, appProducer, peer, cheapHop, dearHop}} {
		for _, at := range round {
			s.barriers++
			barrier := ndn.Interest{Name: barrierPrefix.Append(ndn.Number(ndn.TypeSequence, s.barriers)), Nonce: 1}
			s.check(s.ends[at].write(barrier.Append(nil)))
		}
		for _, at := range round {
			for frame := s.receive(at); !bytes.Contains(frame.Fragment, barrierPrefix); frame = s.receive(at) {
				incoming := slices.IndexFunc(s.ends[:], func(e end) bool { return e.id == frame.IncomingFace })
				out = append(out, emitted{at, side(max(incoming, 0)), frame})
			}
		}
	}
	slices.SortStableFunc(out, func(a, b emitted) int { return strings.Compare(a.String(), b.String()) })
	return out
}

var barrierPrefix = ndn.MustParseName("/barrier")

func (e emitted) interest() *ndn.Interest {
	if i := new(ndn.Interest); i.Decode(e.Fragment) == nil {
		return i
	}
	return nil
}

func (e emitted) isData() bool { return len(e.Fragment) > 0 && e.Fragment[0] == ndn.TypeData }

// String holds all that is compared. That is Data's bytes, but only the fields of
// an Interest, since NFD encodes one afresh when it changes it.
func (e emitted) String() string {
	text := fmt.Sprintf("to %v: %x", e.to, e.Fragment)
	if i := e.interest(); i != nil {
		nonce := "chosen by the forwarder"
		if i.Nonce>>8 == ourNonces>>8 {
			nonce = fmt.Sprint(i.Nonce & 0xff)
		}
		text = fmt.Sprintf("to %v: Interest %v prefix=%t fresh=%t hints=%v nonce=%s life=%v limit=%t/%d parameters=%x",
			e.to, i.Name, i.CanBePrefix, i.MustBeFresh, slices.Collect(i.Hints()), nonce, i.Lifetime, i.HasHopLimit, i.HopLimit, i.Parameters)
	}
	return fmt.Sprintf("%s [token=%x nack=%t/%d mark=%d nocache=%t from=%v]", text, e.Token, e.Nack, e.Reason, e.CongestionMark, e.NoCache, e.from)
}
