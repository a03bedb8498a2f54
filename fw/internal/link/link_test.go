package link

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
)

func TestFragmentsFitAndReassembleInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		mtu := rapid.IntRange(64, 8000).Draw(t, "mtu")
		packet := make([]byte, rapid.IntRange(mtu+1, 8800).Draw(t, "size"))
		_, _ = rand.NewChaCha8([32]byte{}).Read(packet)
		frame := lp.Frame{Header: lp.Header{Token: []byte("abcdef"), Trail: []byte("t"), NoCache: true}, Fragment: packet}
		var wires [][]byte
		for part := range PlanFragments(&frame, mtu).Fragments(&frame, 1<<64-2) {
			if wires = append(wires, part.Append(nil)); len(wires[len(wires)-1]) > mtu {
				t.Fatalf("a frame of %d bytes", len(wires[len(wires)-1]))
			}
		}
		if mtu >= 700 && slices.ContainsFunc(wires, func(w []byte) bool { return len(w) != len(wires[0]) }) {
			t.Fatalf("the frames differ in size: the first has %d bytes and the last %d", len(wires[0]), len(wires[len(wires)-1]))
		}
		wires = rapid.Permutation(wires).Draw(t, "order")
		wires = slices.Insert(wires, 0, wires[0]) // and with a repeat

		var r Reassembler
		var arena []byte
		for i, wire := range wires {
			if err := frame.Decode(wire); err != nil {
				t.Fatal(err)
			}
			if done, lost := r.Add(time.Time{}, transport.Peer{}, &frame, &arena); lost != 0 || done != (i == len(wires)-1) {
				t.Fatalf("frame %d of %d: done %v, lost %d", i, len(wires), done, lost)
			}
		}
		if !bytes.Equal(frame.Fragment, packet) || string(frame.Token) != "abcdef" || string(frame.Trail) != "t" || !frame.NoCache || r.Len() != 0 {
			t.Fatalf("reassembled %+v", frame.Header)
		}
	})
}

func fragment(sequence, index, count uint64, size int) *lp.Frame {
	return &lp.Frame{Link: lp.Link{HasSequence: true, Sequence: sequence, FragIndex: index, FragCount: count}, Fragment: make([]byte, size)}
}

func TestIncompletePacketsAreCappedAndFreed(t *testing.T) {
	var r Reassembler
	var arena []byte
	now, lost := time.Now(), 0
	for i := range uint64(100_000) {
		_, n := r.Add(now, transport.Peer{}, fragment(2*i, 0, 2, 10), &arena)
		lost += n
	}
	if r.Len() != MaxPartials {
		t.Fatalf("%d packets are held", r.Len())
	}
	r.Add(now, transport.Peer{}, fragment(1<<40, 0, 2, 10), &arena)
	if done, _ := r.Add(now, transport.Peer{}, fragment(1<<40+1, 1, 2, 10), &arena); !done {
		t.Error("a complete packet did not pass")
	}
	if lost += 1 + r.Expire(now.Add(ReassemblyTimeout)); lost != 100_000 || r.Len() != 0 {
		t.Errorf("%d lost, %d still held", lost, r.Len())
	}
}

func TestReassemblyWaitsForARetransmission(t *testing.T) {
	var r Reassembler
	now, reliable := time.Now(), fragment(0, 0, 2, 10)
	reliable.HasTxSequence = true
	r.Add(now, transport.Peer{}, reliable, nil)
	r.Add(now, transport.Peer{}, fragment(2, 0, 2, 10), nil)
	if lost := r.Expire(now.Add(maxRetransmissions * initialRTO)); lost != 1 {
		t.Errorf("%d packets were given up, want the one that nobody retransmits", lost)
	}
	if lost := r.Expire(now.Add(reliableTimeout)); lost != 1 {
		t.Errorf("%d packets were given up in the end", lost)
	}
}

func TestInconsistentFragmentsAreGivenUp(t *testing.T) {
	for what, second := range map[string]*lp.Frame{
		"another count":      fragment(5, 5, 6, 10),
		"above 8800 bytes":   fragment(1, 1, 2, 4000),
		"too many fragments": fragment(1, 1, MaxFragments+1, 1),
	} {
		var r Reassembler
		r.Add(time.Time{}, transport.Peer{}, fragment(0, 0, 2, 5000), nil)
		if done, lost := r.Add(time.Time{}, transport.Peer{}, second, nil); done || lost != 1 {
			t.Errorf("%s: done %v, lost %d", what, done, lost)
		}
	}
}

func TestMarksComeEverSoonerWhileTheQueueStaysLong(t *testing.T) {
	var m Marker
	var marks []int
	start := time.Now()
	for ms := range 420 {
		queued := 2
		if ms == 300 {
			queued = 0
		}
		if m.Observe(start.Add(time.Duration(ms)*time.Millisecond), queued, 1, 100*time.Millisecond) {
			marks = append(marks, ms)
		}
	}
	if want := []int{100, 171, 229, 279, 401}; !slices.Equal(marks, want) {
		t.Fatalf("marks at %v ms, want %v", marks, want)
	}
}

// exchange sends count packets from one end over a link that loses a share of
// the frames each way, and returns how often each arrived and how many were given up.
func exchange(t *testing.T, count int, loss float64) (arrivals []int, lost int) {
	const mtu = 200
	random, now := rand.New(rand.NewPCG(1, 2)), time.Now()
	sender, receiver := NewReliability(7, smallBudget()), NewReliability(9, smallBudget())
	arrivals = make([]int, count)
	deliver := func(to *Reliability, wires ...[]byte) {
		for _, wire := range wires {
			var f lp.Frame
			if err := f.Decode(wire); err != nil || len(wire) > mtu {
				t.Fatalf("a frame of %d bytes: %v", len(wire), err)
			}
			if random.Float64() >= loss && !to.Receive(now, &f) && f.HasSequence {
				arrivals[f.Sequence]++
			}
		}
	}
	for step := range count + 2000 {
		if now = now.Add(PollInterval); step < count {
			deliver(receiver, sender.Send(now, &lp.Frame{Link: lp.Link{HasSequence: true, Sequence: uint64(step)}, Fragment: []byte{5, 0}}, mtu))
		}
		acks, _ := receiver.Poll(now, mtu)
		deliver(sender, acks...)
		again, n := sender.Poll(now, mtu)
		deliver(receiver, again...)
		lost += n
	}
	return arrivals, lost
}

func TestReliabilityDeliversEachFrameOnceOverALossyLink(t *testing.T) {
	arrivals, _ := exchange(t, 1000, 0.05)
	if slices.Min(arrivals) != 1 || slices.Max(arrivals) != 1 {
		t.Fatalf("frames arrived between %d and %d times", slices.Min(arrivals), slices.Max(arrivals))
	}
}

func TestReliabilityGivesUpOnADeadLink(t *testing.T) {
	if _, lost := exchange(t, 3000, 1); lost != 3000 {
		t.Fatalf("%d of 3000 frames were given up", lost)
	}
}

func smallBudget() *transport.Budget { return &transport.Budget{PerConn: 50_000, Total: 100_000} }

func TestOnlyARetransmissionIsARepeat(t *testing.T) {
	const first = 1<<64 - 1 // as NFD numbers its frames
	r, now := NewReliability(1, smallBudget()), time.Now()
	for _, step := range []struct {
		what    string
		wait    time.Duration
		tx      uint64
		payload string
		repeat  bool
	}{
		{"the first frame", 0, first, "a", false},
		{"its retransmission", time.Second, 3, "a", true},
		{"the same frame after a restart", time.Second, first, "a", false},
		{"another frame after a restart", 0, 0, "b", false},
		{"that frame much later", recentTime, 1, "b", false},
	} {
		now = now.Add(step.wait)
		f := lp.Frame{Link: lp.Link{HasSequence: true, Sequence: first, HasTxSequence: true, TxSequence: step.tx}, Fragment: []byte(step.payload)}
		if got := r.Receive(now, &f); got != step.repeat {
			t.Errorf("%s: repeat is %v", step.what, got)
		}
	}
}

func TestFramesAfterARestartAreNotConfusedWithThoseBefore(t *testing.T) {
	r, now := NewReliability(1, smallBudget()), time.Now()
	receive := func(sequence, tx uint64, payload string) (shifted uint64, repeat bool) {
		f := lp.Frame{Link: lp.Link{HasSequence: true, Sequence: sequence, HasTxSequence: true, TxSequence: tx}, Fragment: []byte(payload)}
		repeat = r.Receive(now, &f)
		return f.Sequence, repeat
	}
	receive(0, 0, "old name")
	before, _ := receive(1, 1, "zeros")
	receive(0, 0, "new name")
	if after, repeat := receive(1, 2, "zeros"); repeat || after == before {
		t.Errorf("the new fragment has number %d, and repeat is %v", after, repeat)
	}
	if _, repeat := receive(1, 3, "zeros"); !repeat {
		t.Error("its retransmission was taken for a new frame")
	}
}

func TestUnacknowledgedFramesStayWithinTheBudget(t *testing.T) {
	budget := smallBudget()
	r, now := NewReliability(1, budget), time.Now()
	for range 1000 {
		r.Send(now, &lp.Frame{Fragment: make([]byte, 1000)}, 1500)
	}
	if _, lost := r.Poll(now, 1500); budget.Used() > budget.PerConn+1500 || budget.Used() < budget.PerConn/2 || lost < 950 {
		t.Errorf("%d bytes are held, and %d frames were given up", budget.Used(), lost)
	}
	r.Close()
	if r.Send(now, &lp.Frame{Fragment: make([]byte, 1000)}, 1500); budget.Used() != 0 {
		t.Errorf("%d bytes are held after the close", budget.Used())
	}
}
