package transport

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// collector passes on a copy of each frame.
type collector chan []byte

func (c collector) Frame(_ Peer, wire []byte) { c <- bytes.Clone(wire) }
func (c collector) Flush()                    {}

func (c collector) want(t *testing.T, frames []Frame) {
	t.Helper()
	for i, f := range frames {
		select {
		case got := <-c:
			if !bytes.Equal(got, f.Append(nil)) {
				t.Fatalf("frame %d has %d bytes, or the wrong ones; want %d", i, len(got), f.Len())
			}
		case <-time.After(time.Minute):
			t.Fatalf("frame %d never came", i)
		}
	}
}

func framesOf(sizes ...int) (frames []Frame) {
	for i, size := range sizes {
		frames = append(frames, Frame{Head: []byte{6, 253, byte(size >> 8), byte(size)}, Body: bytes.Repeat([]byte{byte(i)}, size)})
	}
	return frames
}

func TestDatagramsKeepTheirBoundsAndASizeErrorCostsOne(t *testing.T) {
	sockets, err := ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"), 1, DatagramOptions{Offload: true})
	if err != nil {
		t.Fatal(err)
	}
	defer sockets[0].Close()
	got := make(collector, 100)
	go func() { _ = sockets[0].Receive(got) }()
	sender, err := DialUDP(netip.AddrPort{}, sockets[0].LocalAddr(), DatagramOptions{Offload: true})
	if err != nil {
		t.Fatal(err)
	}
	defer sender.Close()

	frames := framesOf(slices.Concat([]int{500, 500, 300, 300, 900, 1, 8000, 8000}, slices.Repeat([]int{10}, 70))...)
	if dropped, _ := sender.To(Peer{}).Send(slices.Insert(slices.Clone(frames), 3, Frame{Body: make([]byte, 70_000)})); dropped != 1 {
		t.Errorf("%d frames were dropped, want the oversized one", dropped)
	}
	got.want(t, frames)
}

func TestStreamQueuesWhatItsSocketRefusesInOrder(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	budget := &Budget{PerConn: 1 << 30, Total: 1 << 30}
	open := func(conn net.Conn, err error) *Stream {
		var s *Stream
		if err == nil {
			s, err = NewStream(conn, budget)
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { s.Close() })
		return s
	}
	sender, receiver := open(net.Dial("tcp", l.Addr().String())), open(l.Accept())

	batch := framesOf(slices.Repeat([]int{1, 7001, 33}, 400)...)
	var sent []Frame
	for more := 2; more > 0; sent = append(sent, batch...) {
		if dropped, _ := sender.Send(batch); dropped > 0 {
			t.Fatalf("%d frames were dropped", dropped)
		}
		if budget.Used() > 0 {
			more--
		}
	}
	got := make(collector, len(sent))
	go func() { _ = receiver.Receive(got) }()
	got.want(t, sent)
	if sender.Close(); budget.Used() != 0 {
		t.Errorf("%d bytes are still charged", budget.Used())
	}
}

func TestOnlyAReaderThatNeverWaitsYields(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for waits, want := range map[bool]int{false: 10, true: 0} {
			var reader turn
			yields := 0
			for range 51 {
				if time.Sleep(maxTurn / 5); waits {
					reader.waited()
				}
				if reader.pass() {
					yields++
				}
			}
			if yields != want {
				t.Errorf("a reader that waits (%v) yielded %d times in ten turns, want %d", waits, yields, want)
			}
		}
	})
}

// connect returns both ends of a new connection to l.
func connect(t *testing.T, l net.Listener, budget *Budget) (net.Conn, *Stream) {
	client, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close() })
	conn, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	stream, err := NewStream(conn, budget)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { stream.Close() })
	return client, stream
}

func TestFramesSplitAcrossReadsArriveWhole(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	client, stream := connect(t, l, new(Budget))
	got := make(collector, 1)
	go func() { _ = stream.Receive(got) }()
	// Each write ends one frame and begins the next, whose rest waits for its delivery.
	var rest []byte
	frames := framesOf(300, 8000, 1, 5000, 20)
	for i, f := range frames {
		wire := f.Append(nil)
		if _, err := client.Write(append(rest, wire[:i+1]...)); err != nil {
			t.Fatal(err)
		}
		got.want(t, frames[max(i-1, 0):i])
		rest = wire[i+1:]
	}
}

// stalledReceiver holds each read until resume is closed, as a contended lock would.
type stalledReceiver struct {
	collector
	resume chan struct{}
}

func (r stalledReceiver) Flush() { <-r.resume }

func TestStalledReadersHoldFewLargeBuffersAndStopNoOther(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	budget, frames := new(Budget), framesOf(1, 8000, 8000, 8000, 300)
	var wire []byte
	for _, f := range frames {
		wire = f.Append(wire)
	}
	var receivers []stalledReceiver
	var reading sync.WaitGroup
	resume := make(chan struct{})
	for range 2 * maxReadBuffers {
		client, stream := connect(t, l, budget)
		r := stalledReceiver{make(collector, len(frames)), resume}
		receivers = append(receivers, r)
		reading.Go(func() { _ = stream.Receive(r) })
		if _, err := client.Write(wire); err != nil {
			t.Fatal(err)
		}
		client.Close()
		r.want(t, frames[:1])
	}
	if held := budget.readBuffers.Load(); held > maxReadBuffers {
		t.Errorf("%d large buffers are held", held)
	}
	close(resume)
	for _, r := range receivers {
		r.want(t, frames[1:])
	}
	if reading.Wait(); budget.readBuffers.Load() != 0 {
		t.Errorf("%d large buffers were not given back", budget.readBuffers.Load())
	}
}
