package link

import (
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// MaxPartials bounds the packets that one Reassembler holds. One more
	// displaces the packet that has waited longest.
	MaxPartials = 256
	// ReassemblyTimeout runs from a packet's latest fragment.
	ReassemblyTimeout = 500 * time.Millisecond
	// reliableTimeout replaces it where the sender retransmits, which may take longer.
	reliableTimeout = 5 * time.Second
	maxHeaderState  = 1024 // bytes of Trail and Walk
	maxSpares       = 4
)

type partialKey struct {
	from     transport.Peer
	sequence uint64 // of fragment 0
}

type piece struct{ start, end uint16 }

type partial struct {
	key          partialKey
	older, newer *partial
	expires      time.Time
	header       lp.Header
	pieces       []piece // by fragment index, into buf
	missing      int
	buf          []byte // in order of arrival
}

// Reassembler joins fragments into packets. The zero value is ready, and its
// methods may run concurrently.
type Reassembler struct {
	mu             sync.Mutex
	partials       map[partialKey]*partial
	oldest, newest *partial
	spares         []*partial
}

// Add takes a fragment. If that completes a packet, Add appends the packet to
// *arena, makes f the whole packet's frame, and returns done. lost counts the
// packets given up.
func (r *Reassembler) Add(now time.Time, from transport.Peer, f *lp.Frame, arena *[]byte) (done bool, lost int) {
	if f.FragCount > MaxFragments || len(f.Trail)+len(f.Walk) > maxHeaderState {
		return false, 1
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	key := partialKey{from, f.Sequence - f.FragIndex}
	p := r.newest
	if p == nil || p.key != key {
		if p = r.partials[key]; p != nil {
			r.unlink(p)
		} else {
			if len(r.partials) == MaxPartials {
				r.remove(r.oldest)
				lost++
			}
			p = r.start(key, int(f.FragCount))
		}
		r.pushNewest(p)
	}
	p.expires = now.Add(ReassemblyTimeout)
	if f.HasTxSequence {
		p.expires = now.Add(reliableTimeout)
	}
	switch {
	case len(p.pieces) == int(f.FragCount) && p.pieces[f.FragIndex].end != 0: // a repeat
		return false, lost
	case len(p.pieces) != int(f.FragCount), len(p.buf)+len(f.Fragment) > ndn.MaxPacketSize:
		r.remove(p)
		return false, lost + 1
	}
	p.add(f)
	if p.missing > 0 {
		return false, lost
	}
	p.finish(f, arena)
	r.remove(p)
	return true, lost
}

func (r *Reassembler) start(key partialKey, count int) *partial {
	var p *partial
	if n := len(r.spares); n > 0 {
		p, r.spares = r.spares[n-1], r.spares[:n-1]
	} else {
		p = new(partial)
	}
	p.key, p.missing, p.buf = key, count, p.buf[:0]
	p.pieces = append(p.pieces[:0], make([]piece, count)...)
	if r.partials == nil {
		r.partials = make(map[partialKey]*partial)
	}
	r.partials[key] = p
	return p
}

func (p *partial) add(f *lp.Frame) {
	if f.FragIndex == 0 {
		old := p.header
		p.header = f.Header
		p.header.Token = append(old.Token[:0], f.Token...)
		p.header.Trail = append(old.Trail[:0], f.Trail...)
		p.header.Walk = append(old.Walk[:0], f.Walk...)
	}
	start := len(p.buf)
	p.buf = append(p.buf, f.Fragment...)
	p.pieces[f.FragIndex] = piece{uint16(start), uint16(len(p.buf))}
	p.missing--
}

func (p *partial) finish(f *lp.Frame, arena *[]byte) {
	keep := func(b []byte) []byte {
		if len(b) == 0 {
			return nil
		}
		*arena = append(*arena, b...)
		return slices.Clip((*arena)[len(*arena)-len(b):])
	}
	*f = lp.Frame{Header: p.header}
	f.Token, f.Trail, f.Walk = keep(f.Token), keep(f.Trail), keep(f.Walk)
	start := len(*arena)
	for _, piece := range p.pieces {
		*arena = append(*arena, p.buf[piece.start:piece.end]...)
	}
	f.Fragment = slices.Clip((*arena)[start:])
}

// Expire gives up the packets that have timed out, and counts them.
func (r *Reassembler) Expire(now time.Time) (lost int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.partials {
		if !now.Before(p.expires) {
			r.remove(p)
			lost++
		}
	}
	return lost
}

// Len counts the incomplete packets.
func (r *Reassembler) Len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.partials)
}

func (r *Reassembler) remove(p *partial) {
	r.unlink(p)
	delete(r.partials, p.key)
	if len(r.spares) < maxSpares {
		r.spares = append(r.spares, p)
	}
}

func (r *Reassembler) pushNewest(p *partial) {
	if p.older = r.newest; p.older != nil {
		p.older.newer = p
	} else {
		r.oldest = p
	}
	r.newest = p
}

func (r *Reassembler) unlink(p *partial) {
	if p.older != nil {
		p.older.newer = p.newer
	} else {
		r.oldest = p.newer
	}
	if p.newer != nil {
		p.newer.older = p.older
	} else {
		r.newest = p.older
	}
	p.older, p.newer = nil, nil
}
