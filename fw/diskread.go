package fw

import (
	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
)

// An Interest for Data on a slow tier waits in the PIT until the read ends.

// park starts a disk read, and reports whether the store took it.
func (b *batch) park(r *request) bool {
	if ticket := r.shard.NewTicket(r.entry); b.store.Fetch(r.interest, ticket) {
		r.entry.Reading = ticket
	}
	return r.entry.Reading != 0
}

// onDiskRead takes up the Interests that waited for a read. One whose read
// failed carries on as a miss.
func (f *Forwarder) onDiskRead(store *cs.Batch, tickets []uint64) {
	b := f.batches.Get().(*batch)
	own := b.store
	b.store = store
	b.Begin()
	for _, ticket := range tickets {
		s := f.pit.Lock(&b.worker, ticket)
		for e := s.Chain(ticket); e != nil; e = e.Next {
			if e.Reading == ticket {
				b.resume(s, e)
				break
			}
		}
		s.Unlock()
	}
	b.Flush()
	b.store = own
	f.batches.Put(b)
}

func (b *batch) resume(s *pit.Shard, e *pit.Entry) {
	e.Reading = 0
	s.Prune(e, b.Now)
	if len(e.In) == 0 {
		b.settle(s, e)
		return
	}
	_ = b.interest.Decode(e.In[0].Interest()) // it was decoded on arrival
	hit := b.store.Resume(b.Wall, &b.interest)
	if hit.State != cs.Ready {
		b.forwardWaiting(s, e)
		return
	}
	for i := range e.In {
		in := &e.In[i]
		b.disk.observe(b.Now-in.Arrived, 1)
		b.sendData(in.Face, in.Token(), hit.Wire, face.StoreID, hit.Trail, 0)
	}
	b.satisfied++
	s.Remove(e)
}

// forwardWaiting treats each downstream as if its Interest had just missed. The
// one that will wait longest goes first, and most of the others join it.
func (b *batch) forwardWaiting(s *pit.Shard, e *pit.Entry) {
	c := b.choiceFor(s, e)
	longestFirst(e)
	waiting := make([]*face.Face, len(e.In)) // a Nack reorders the records
	for i := range e.In {
		waiting[i] = e.In[i].Face
	}
	for _, from := range waiting {
		in := e.InRecord(from)
		r := b.replay(s, e, c, in)
		b.encodeReplay(r, in)
		b.forward(r)
	}
	b.settle(s, e)
}
