package policy

import "time"

// BytesPerObject is about the memory that the ledger and "vip" take together for
// each small object that a node holds, history included. [Cache.Memory] gives the
// true sum.
const BytesPerObject = 48

// Prover is a policy that can tell which objects in memory deserve a copy on a
// slow tier, so that they outlast a crash.
type Prover interface {
	// Proven reports whether a held object is likely enough to be asked for long
	// from now. It changes nothing, and the answer changes as requests come.
	Proven(now time.Duration, k Key) bool
}

// Proven asks p, under any placement, as a [Prover]. known is false if it is none.
func Proven(p Policy, now time.Duration, k Key) (proven, known bool) {
	prover, known := unwrap(p).(Prover)
	return known && prover.Proven(now, k), known
}

// unwrap returns the policy that a placement stands in front of, or else p.
func unwrap(p Policy) Policy {
	if outer, ok := p.(*placed); ok {
		return outer.Policy
	}
	return p
}

// Memory is the bytes that the ledger takes, with those of p if it counts its own.
func (c *Cache) Memory(p Policy) int64 {
	bytes := c.residents.Bytes() + c.estimates().stack.Bytes()
	if counted, ok := unwrap(p).(interface{ memory() int64 }); ok {
		bytes += counted.memory()
	}
	return bytes
}
