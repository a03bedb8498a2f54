package transport

import (
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

type counter struct{ atomic.Uint64 }

func (c *counter) Frame(Peer, []byte) { c.Add(1) }
func (c *counter) Flush()             {}

func TestDatagramsThatTheKernelDropsAreCounted(t *testing.T) {
	var overflows atomic.Uint64
	sockets, err := ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"), 1, DatagramOptions{OnOverflow: func(n uint64) { overflows.Add(n) }})
	if err != nil {
		t.Fatal(err)
	}
	defer sockets[0].Close()
	if err := sockets[0].conn.SetReadBuffer(20_000); err != nil {
		t.Fatal(err)
	}
	sender, err := DialUDP(netip.AddrPort{}, sockets[0].LocalAddr(), DatagramOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer sender.Close()
	conn, sent := sender.To(Peer{}), uint64(0)
	send := func() {
		dropped, _ := conn.Send(framesOf(8000))
		sent += uint64(1 - dropped)
	}
	for range 50 {
		send()
	}
	var received counter
	go func() { _ = sockets[0].Receive(&received) }()
	// The count comes with the next datagram that gets through.
	fwdtest.Eventually(t, "every datagram is received or counted", func() bool {
		if received.Load()+overflows.Load() == sent {
			return true
		}
		if overflows.Load() == 0 {
			send()
		}
		return false
	})
	if overflows.Load() < 40 {
		t.Errorf("%d overflows", overflows.Load())
	}
}
