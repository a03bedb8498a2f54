package link

import (
	"encoding/binary"
	"math"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"
)

// A rig is a link with a socket at each end.
type rig struct {
	*Link
	peers [2]*net.UDPConn
}

func loopbackRig(t testing.TB) rig {
	l, err := Loopback(1)
	must(t, err)
	t.Cleanup(l.Close)
	r := rig{Link: l}
	for end := range r.peers {
		r.listen(t, end, "127.0.0.1:0")
	}
	return r
}

func (r *rig) listen(t testing.TB, end int, addr string) {
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(addr)))
	if err != nil {
		t.Error(err)
		return
	}
	t.Cleanup(func() { socket.Close() })
	growBuffers(socket)
	r.peers[end] = socket
	r.Attach(end, uint16(socket.LocalAddr().(*net.UDPAddr).Port))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r rig) send(t testing.TB, from, number, size int) {
	_, err := r.peers[from].WriteToUDPAddrPort(binary.BigEndian.AppendUint32(make([]byte, size-4), uint32(number)), r.Remote(from))
	must(t, err)
}

func (r rig) receive(t testing.TB, at int) (number int) {
	t.Helper()
	var buffer [mtu]byte
	must(t, r.peers[at].SetReadDeadline(time.Now().Add(time.Minute)))
	n, from, err := r.peers[at].ReadFromUDPAddrPort(buffer[:])
	must(t, err)
	if from != r.Remote(at) {
		t.Fatalf("heard from %v, not %v", from, r.Remote(at))
	}
	return int(binary.BigEndian.Uint32(buffer[n-4:]))
}

// exercise checks what holds however busy the host is: order, both directions,
// that nothing is early, and failure and repair.
func exercise(t *testing.T, r rig) {
	must(t, r.Reshape(Shape{Rate: 1e6, Delay: 20 * ms}))
	for from := range 2 {
		start := time.Now()
		for n := range 10 {
			r.send(t, from, n, 8000)
		}
		for n := range 10 {
			if got := r.receive(t, 1-from); got != n {
				t.Fatalf("packet %d came in place of %d", got, n)
			}
		}
		// tbf lets the first 9 kB through at once.
		if took := time.Since(start); took < 90*ms {
			t.Errorf("80 kB at 1 MB/s and 20 ms took only %v", took)
		}
	}
	must(t, r.Reshape(Shape{Down: true}))
	r.send(t, 0, 1, 100)
	for start := time.Now(); r.relay != nil && r.Counters(0).Lost == 0; time.Sleep(ms) {
		if time.Since(start) > time.Minute {
			t.Fatal("a failed link lost nothing")
		}
	}
	must(t, r.Reshape(Shape{}))
	r.send(t, 0, 2, 100)
	if r.receive(t, 1) != 2 {
		t.Error("a failed link delivered a packet")
	}
}

func TestLoopbackLink(t *testing.T) { exercise(t, loopbackRig(t)) }

func TestNetemIsGivenTheWholeShape(t *testing.T) {
	got := netem(Shape{Rate: 1e6, Delay: 20 * ms, Jitter: ms, Loss: 0.01, Queue: 80_000}, 1000)
	if want := "netem limit 101 delay 20000us 1000us loss 1.0000% rate 8000000bit -42"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

// accuracy reports measured over set, and fails beyond 5%. The delay is the
// median of lone small packets, and the rate that of a queue kept full for a second.
func accuracy(b *testing.B, r rig) {
	check := func(b *testing.B, ratio float64) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(ratio, "measured/set")
		if math.Abs(ratio-1) > 0.05 {
			b.Errorf("measured %.3f of the setting", ratio)
		}
	}
	for _, delay := range []time.Duration{5 * ms, 20 * ms, 100 * ms} {
		b.Run("delay="+delay.String(), func(b *testing.B) {
			must(b, r.Reshape(Shape{Delay: delay, Rate: 100e6 / 8}))
			var took []time.Duration
			for n := range max(int(time.Second/delay), 15) {
				start := time.Now()
				r.send(b, 0, n, 100)
				r.receive(b, 1)
				took = append(took, time.Since(start))
			}
			slices.Sort(took)
			check(b, float64(took[len(took)/2])/float64(delay))
		})
	}
	for _, c := range []struct {
		name string
		rate float64
		size int
	}{{"1Mbit", 1e6 / 8, 1000}, {"10Mbit", 10e6 / 8, 1000}, {"100Mbit", 100e6 / 8, 8000}, {"1Gbit", 1e9 / 8, 8000}} {
		b.Run("rate="+c.name, func(b *testing.B) {
			must(b, r.Reshape(Shape{Rate: c.rate}))
			const ahead = 100
			packets := ahead + int(c.rate)/c.size
			var start time.Time
			for n := range packets + ahead {
				if n < packets {
					r.send(b, 0, n, c.size)
				}
				if n >= ahead && r.receive(b, 1) == ahead-1 {
					start = time.Now()
				}
			}
			check(b, float64((packets-ahead)*c.size)/time.Since(start).Seconds()/c.rate)
		})
	}
}

func BenchmarkAccuracyLoopback(b *testing.B) { accuracy(b, loopbackRig(b)) }
