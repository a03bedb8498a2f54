package pit

import "time"

const (
	// A dead nonce is remembered for between one and two lifetimes.
	DeadNonceLifetime = 6 * time.Second
	// maxDeadNonces bounds one generation in one shard. Past it, they age sooner.
	maxDeadNonces = 4096
)

// deadNonces remembers the Interests that have left the PIT, so that one which
// comes round a long loop is still known. The zero value is ready.
type deadNonces struct {
	young, old map[uint64]struct{}
	aged       time.Duration
}

// deadKey spreads the hash first: those of consecutive segments differ in few bits,
// and so may their nonces.
func deadKey(nameHash uint64, nonce uint32) uint64 {
	return nameHash*0x9e3779b97f4a7c15 ^ uint64(nonce)
}

func (d *deadNonces) add(nameHash uint64, nonce uint32) {
	if len(d.young) >= maxDeadNonces {
		clear(d.old)
		d.young, d.old = d.old, d.young
	}
	if d.young == nil {
		d.young = make(map[uint64]struct{})
	}
	d.young[deadKey(nameHash, nonce)] = struct{}{}
}

func (d *deadNonces) has(nameHash uint64, nonce uint32) bool {
	if len(d.young)+len(d.old) == 0 {
		return false
	}
	_, young := d.young[deadKey(nameHash, nonce)]
	_, old := d.old[deadKey(nameHash, nonce)]
	return young || old
}

func (d *deadNonces) age(now time.Duration) {
	if now-d.aged >= DeadNonceLifetime {
		d.young, d.old, d.aged = nil, d.young, now
	}
}
