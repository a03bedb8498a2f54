package pit

import (
	"time"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// A dead nonce is remembered for between one and two lifetimes.
	DeadNonceLifetime = 6 * time.Second
	// maxDeadNonces bounds one generation in one shard. Past it, they age sooner.
	maxDeadNonces = 2048
)

// deadNonces remembers the Interests that have left the PIT, so that one which
// comes round a long loop is still known. The zero value is ready.
type deadNonces struct {
	young, old map[uint64]struct{}
	aged       time.Duration
}

// deadKey spreads the hash first: those of consecutive segments differ in few bits,
// and so may their nonces. It adds the implicit digest, which the hash leaves out.
func deadKey(nameHash uint64, name ndn.Name, nonce uint32) uint64 {
	if digest := name[len(WithoutDigest(name)):]; len(digest) > 0 {
		nameHash ^= xxh3.Hash(digest)
	}
	return nameHash*0x9e3779b97f4a7c15 ^ uint64(nonce)
}

func (d *deadNonces) add(key uint64) {
	if len(d.young) >= maxDeadNonces {
		clear(d.old)
		d.young, d.old = d.old, d.young
	}
	if d.young == nil {
		d.young = make(map[uint64]struct{})
	}
	d.young[key] = struct{}{}
}

func (d *deadNonces) empty() bool { return len(d.young)+len(d.old) == 0 }

func (d *deadNonces) has(key uint64) bool {
	_, young := d.young[key]
	_, old := d.old[key]
	return young || old
}

func (d *deadNonces) age(now time.Duration) {
	if now-d.aged >= DeadNonceLifetime {
		d.young, d.old, d.aged = nil, d.young, now
	}
}
