package regionlog

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/tierfwd/tierfwd/tiers/internal/format"
)

var errPowerOff = errors.New("power is off")

// drive is a device with a volatile cache. When the power fails it drops, tears
// and reorders the writes since the last sync.
type drive struct {
	mu       sync.Mutex
	bytes    []byte // as reads see them
	unsynced []cachedWrite
	// fuse, if positive, counts down the writes and syncs until the power fails.
	fuse int
	off  bool
	// fault, if set, runs before each operation, unlocked, and can fail or block it.
	fault func(op string, at int64) error
}

type cachedWrite struct {
	at            int64
	before, after []byte
}

func newDrive(layout format.Superblock) *drive {
	d := &drive{bytes: make([]byte, layout.Size)}
	if err := WriteSuperblock(d, layout); err != nil {
		panic(err)
	}
	return d
}

func (d *drive) do(op string, b []byte, at int64, action func()) (int, error) {
	if at%format.Block != 0 || len(b)%format.Block != 0 {
		panic("unaligned " + op)
	}
	d.mu.Lock()
	fault := d.fault
	d.mu.Unlock()
	if fault != nil {
		if err := fault(op, at); err != nil {
			return 0, err
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if op != "read" && d.fuse > 0 {
		d.fuse--
		d.off = d.fuse == 0
	}
	if d.off {
		return 0, errPowerOff
	}
	action()
	return len(b), nil
}

func (d *drive) ReadAt(b []byte, at int64) (int, error) {
	return d.do("read", b, at, func() { copy(b, d.bytes[at:at+int64(len(b))]) })
}

func (d *drive) WriteAt(b []byte, at int64) (int, error) {
	return d.do("write", b, at, func() {
		place := d.bytes[at : at+int64(len(b))]
		d.unsynced = append(d.unsynced, cachedWrite{at, slices.Clone(place), slices.Clone(b)})
		copy(place, b)
	})
}

func (d *drive) Sync() error {
	_, err := d.do("sync", nil, 0, func() { d.unsynced = nil })
	return err
}

func (d *drive) Truncate(size int64) error {
	_, err := d.do("truncate", nil, 0, func() { clear(d.bytes[size:]) })
	return err
}

func (d *drive) Close() error { return nil }

func (d *drive) set(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
}

func (d *drive) isOff() (off bool) {
	d.set(func() { off = d.off })
	return off
}

func (d *drive) setFault(fault func(op string, at int64) error) { d.set(func() { d.fault = fault }) }

func (d *drive) flip(at int64) { d.set(func() { d.bytes[at] ^= 0x10 }) }

// loseCache applies a random part of the unsynced writes, in a random order.
func (d *drive) loseCache(rng *rand.Rand) {
	const sector = 512
	for _, w := range slices.Backward(d.unsynced) {
		copy(d.bytes[w.at:], w.before)
	}
	ruinous := rng.IntN(4) == 0 // every block that was being written is left as noise
	for _, i := range rng.Perm(len(d.unsynced)) {
		w := d.unsynced[i]
		if ruinous {
			copy(d.bytes[w.at:], noise[:len(w.after)])
			continue
		}
		chance := []float64{0, 1, 1, 0.5, 0.97}[rng.IntN(5)]
		for s := 0; s < len(w.after); s += sector {
			if rng.Float64() < chance {
				copy(d.bytes[w.at+int64(s):], w.after[s:s+sector])
			}
		}
	}
	d.unsynced = nil
}
