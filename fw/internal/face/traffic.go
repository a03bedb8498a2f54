package face

import "sync/atomic"

// Traffic counts packets and link-layer bytes.
type Traffic struct {
	InInterests, InData, InNacks, InBytes     uint64
	OutInterests, OutData, OutNacks, OutBytes uint64
}

func (t *Traffic) add(u Traffic) {
	t.InInterests += u.InInterests
	t.InData += u.InData
	t.InNacks += u.InNacks
	t.InBytes += u.InBytes
	t.OutInterests += u.OutInterests
	t.OutData += u.OutData
	t.OutNacks += u.OutNacks
	t.OutBytes += u.OutBytes
}

// tally is one batch's traffic on one face, in one direction.
type tally struct{ interests, data, nacks, bytes uint64 }

type tallyCounters struct{ interests, data, nacks, bytes atomic.Uint64 }

func (c *tallyCounters) publish(t *tally) {
	Publish(&c.interests, &t.interests)
	Publish(&c.data, &t.data)
	Publish(&c.nacks, &t.nacks)
	Publish(&c.bytes, &t.bytes)
}

type trafficCounters struct{ in, out tallyCounters }

func (c *trafficCounters) load() Traffic {
	return Traffic{
		c.in.interests.Load(), c.in.data.Load(), c.in.nacks.Load(), c.in.bytes.Load(),
		c.out.interests.Load(), c.out.data.Load(), c.out.nacks.Load(), c.out.bytes.Load(),
	}
}

// Publish moves a batch's count to a shared counter, touching that only if it must.
func Publish(shared *atomic.Uint64, local *uint64) {
	if *local != 0 {
		shared.Add(*local)
		*local = 0
	}
}
