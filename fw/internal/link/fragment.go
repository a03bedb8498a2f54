// Package link is the per-hop work of NDNLPv2: fragmentation, reassembly,
// reliability and congestion marking. It does no I/O and is given the time.
package link

import (
	"iter"
	"math"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
)

// MaxFragments bounds the fragments of one packet, as in NFD.
const MaxFragments = 400

// Plan is how one packet is cut to fit an MTU.
type Plan struct {
	// Count is the number of fragments, and 0 if the packet cannot be made to fit.
	Count       int
	first, rest int // payload sizes
	// padded is how many of the last fragments carry a byte less, and a byte of padding.
	padded int
}

// minLongPayload is the least size whose TLV length takes three bytes.
const minLongPayload = 253

// PlanFragments cuts a packet too large for one frame. The kernel takes a run of
// frames as one buffer until it meets a shorter one. So all frames get one size,
// and the run goes on into the next packet. Only small frames end with a shorter one.
func PlanFragments(f *lp.Frame, mtu int) Plan {
	var buf [128]byte
	probe := *f
	probe.HasSequence, probe.FragCount = true, 2
	if len(f.Fragment)/max(mtu/4, 1) > math.MaxUint8 {
		probe.FragIndex, probe.FragCount = MaxFragments-1, MaxFragments // two bytes each
	}
	probe.Fragment = f.Fragment[:min(len(f.Fragment), mtu)]
	first := mtu - len(probe.AppendHead(buf[:0]))
	probe.Header = laterHeader(f)
	rest := mtu - len(probe.AppendHead(buf[:0]))
	if first <= 0 {
		return Plan{}
	}
	count := 1 + (max(len(f.Fragment)-first, 0)+rest-1)/rest
	if count > MaxFragments || probe.FragCount == 2 && count > math.MaxUint8 {
		return Plan{}
	}
	spare := first + (count-1)*rest - len(f.Fragment)
	even := Plan{count, first - spare/count, rest - spare/count, spare % count}
	if probe.FragCount == 2 && count > 1 && even.first > minLongPayload {
		return even
	}
	return Plan{Count: count, first: first, rest: rest}
}

// laterHeader is what fragments after the first carry. NFD reads the token and
// mark from the first fragment, and ndnd from whichever comes last.
func laterHeader(f *lp.Frame) lp.Header {
	return lp.Header{Token: f.Token, CongestionMark: f.CongestionMark}
}

// Fragments yields the frames, numbered from sequence. It reuses f for each.
func (p Plan) Fragments(f *lp.Frame, sequence uint64) iter.Seq[*lp.Frame] {
	return func(yield func(*lp.Frame) bool) {
		packet, size := f.Fragment, p.first
		f.HasSequence, f.FragCount = true, uint64(p.Count)
		for i := range uint64(p.Count) {
			f.Padded = int(i) >= p.Count-p.padded
			if f.Padded {
				size--
			}
			size = min(size, len(packet))
			f.Sequence, f.FragIndex, f.Fragment = sequence+i, i, packet[:size]
			if !yield(f) {
				return
			}
			f.Header, packet, size = laterHeader(f), packet[size:], p.rest
		}
	}
}
