package pit

import (
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/ndn"
)

// Record notes that a downstream waits, in place of its earlier record. wire is
// the Interest as it would be forwarded.
func (s *Shard) Record(e *Entry, from *face.Face, token, wire []byte, i *ndn.Interest, now time.Duration) *InRecord {
	in := e.InRecord(from)
	if in != nil {
		s.charge(from, -units(len(in.bytes)))
	} else {
		e.In = extend(e.In, &e.firstIn)
		in = &e.In[len(e.In)-1]
		in.Face, in.Arrived = from, now
	}
	in.Expires, in.Nonce = now+min(i.Lifetime, MaxLifetime), i.Nonce
	in.tokenSize, in.bytes = uint8(len(token)), append(append(buffer(in.bytes, len(token)+len(wire)), token...), wire...)
	s.charge(from, units(len(in.bytes)))
	e.Satisfied, e.Stalled = false, 0
	s.chargeOverhead(e)
	return in
}

// extend adds a record to a list that starts out in first.
func extend[R InRecord | OutRecord](list []R, first *[1]R) []R {
	if len(list) < cap(list) {
		return list[:len(list)+1]
	}
	var empty R
	list = append(list, empty)
	first[0] = empty
	return list
}

// buffer returns room for size bytes, which is old if that is no larger than
// what they are charged for.
func buffer(old []byte, size int) []byte {
	if size <= cap(old) && cap(old) <= unitBytes {
		return old[:0]
	}
	return slices.Grow([]byte(nil), size)
}

// Forget removes in-record i.
func (s *Shard) Forget(e *Entry, i int) {
	last := len(e.In) - 1
	s.charge(e.In[i].Face, -units(len(e.In[i].bytes)))
	e.In[i] = e.In[last]
	e.In[last] = InRecord{}
	e.In = e.In[:last]
	s.chargeOverhead(e)
}

// Ask starts the record of an upstream, in place of its earlier one. The caller
// fills in the rest.
func (s *Shard) Ask(e *Entry, to *face.Face, nonce uint32, now time.Duration) *OutRecord {
	out := e.OutRecord(to)
	repeated := out != nil
	if !repeated {
		e.Out = extend(e.Out, &e.firstOut)
		out = &e.Out[len(e.Out)-1]
		s.chargeOverhead(e)
	} else if out.Nonce != nonce {
		s.bury(e, out)
	}
	if repeated {
		out.Measured.Cancel()
	}
	*out = OutRecord{}
	out.Face, out.Connection, out.Sent, out.Nonce, out.Repeated = to, to.Connection(), now, nonce, repeated
	e.Stalled, e.LostUpstream = 0, false
	return out
}

// Prune removes the records of downstreams that no longer wait, and of upstreams
// whose connection has ended.
func (s *Shard) Prune(e *Entry, now time.Duration) {
	for i := len(e.In) - 1; i >= 0; i-- {
		if !e.In[i].Waiting(now) {
			s.Forget(e, i)
		}
	}
	for i := len(e.Out) - 1; i >= 0; i-- {
		if out := &e.Out[i]; !out.Face.Keeps(out.Connection) {
			e.LostUpstream, e.Stalled = e.LostUpstream || !out.Nacked, 0
			out.Measured.Cancel()
			s.bury(e, out)
			e.Out = slices.Delete(e.Out, i, i+1)
		}
	}
}

// Satisfy ends an entry that has got its Data from a face. While a probe races
// another upstream, the entry stays to measure the slower.
func (s *Shard) Satisfy(e *Entry, from *face.Face, now time.Duration) {
	if len(e.Out) < 2 || !slices.ContainsFunc(e.Out, func(r OutRecord) bool { return r.Role >= Probe }) {
		s.Remove(e)
		return
	}
	for i := len(e.In) - 1; i >= 0; i-- {
		s.Forget(e, i)
	}
	e.Out = slices.DeleteFunc(e.Out, func(r OutRecord) bool { return r.Face == from })
	for i := range e.Out {
		e.Out[i].Role = Optional
	}
	e.Satisfied, e.Reading = true, 0
	if e.Finished(now) {
		s.Remove(e)
	}
}

// Bury remembers an entry's outgoing nonces as dead.
func (s *Shard) Bury(e *Entry) {
	for i := range e.Out {
		s.bury(e, &e.Out[i])
	}
}

// bury must come before an unanswered out-record loses its nonce. If that Interest came
// round a loop unnoticed, every router would take each further lap for a retransmission.
func (s *Shard) bury(e *Entry, out *OutRecord) { s.dead.add(deadKey(e.Hash, e.Name, out.Nonce)) }

// Loops reports whether an Interest has been here before, other than in a retransmission
// over a point-to-point face. e is its entry, or nil.
func (s *Shard) Loops(e *Entry, hash uint64, from *face.Face, i *ndn.Interest) bool {
	if e != nil {
		if own := e.InRecord(from); own != nil && own.Nonce == i.Nonce && from.LinkType() == face.PointToPoint {
			return false
		}
		if slices.ContainsFunc(e.In, func(r InRecord) bool { return r.Nonce == i.Nonce }) ||
			slices.ContainsFunc(e.Out, func(r OutRecord) bool { return r.Nonce == i.Nonce }) {
			return true
		}
	}
	return !s.dead.empty() && s.dead.has(deadKey(hash, i.Name, i.Nonce))
}

// AgeDeadNonces forgets those that have been dead for long enough.
func (s *Shard) AgeDeadNonces(now time.Duration) { s.dead.age(now) }
