package cs

import (
	"io"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// host runs the policy. The keeper makes nearly all the calls. The lock is for
// the few that cannot be queued, and is held for one call at a time.
type host struct {
	usesTrails   bool
	keepsNothing bool
	diverter     policy.Diverter // or nil

	_ cacheLine
	// busy: the packet path has given up waiting, and no call has ended since.
	busy   atomic.Bool
	mu     sync.Mutex
	policy policy.Policy
	ledger *policy.Cache
	now    time.Duration
	// moves are decided, and not yet carried out.
	moves    []policy.Move
	counts   []tierCounts
	requests uint64
	closed   bool
}

type tierCounts struct{ admissions, evictions uint64 }

func (h *host) init(s *Store) error {
	levels := make([]policy.Tier, len(s.tiers))
	for i := range levels {
		levels[i] = s.level(s.tiers[i], 0, 0, 0)
	}
	h.ledger, h.counts = policy.NewCache(levels, s.cfg.ObjectSize), make([]tierCounts, len(levels))
	var err error
	if h.policy, err = s.cfg.Policy(h.ledger); err != nil {
		return err
	}
	h.usesTrails, h.keepsNothing = policy.UsesTrails(h.policy), policy.KeepsNothing(h.policy)
	h.diverter, _ = h.policy.(policy.Diverter)
	return nil
}

// enter begins a call of the policy. now is a recent reading of the store's
// clock; the policy never sees it go back.
func (h *host) enter(now time.Duration) {
	h.mu.Lock()
	h.now = max(h.now, now)
}

// tryEnter is enter for the packet path. It outlasts a few calls of the policy.
// It gives up on a long one, and until that ends does not wait again.
func (h *host) tryEnter(now time.Duration) bool {
	const maxTries = 500
	for tries := 0; !h.mu.TryLock(); tries++ {
		if tries == maxTries || h.busy.Load() {
			h.busy.Store(true)
			return false
		}
		runtime.Gosched()
	}
	h.busy.Store(false)
	if h.closed {
		h.mu.Unlock()
		return false
	}
	h.now = max(h.now, now)
	return true
}

// leave ends a call, and reports whether moves are waiting for the keeper.
func (h *host) leave() bool {
	defer h.mu.Unlock()
	h.settle()
	return len(h.moves) > 0
}

// settle must follow each call of the policy, under the lock.
func (h *host) settle() {
	if h.busy.Load() {
		h.busy.Store(false)
	}
	known := len(h.moves)
	h.moves = h.ledger.Settle(h.now, h.policy, h.moves)
	for _, m := range h.moves[known:] {
		if m.From != policy.Nowhere {
			h.counts[m.From].evictions++
		}
		if m.To != policy.Nowhere {
			h.counts[m.To].admissions++
		}
	}
}

// request must be called between enter and leave.
func (h *host) request(r policy.Request) policy.Trail {
	h.requests++
	return h.ledger.Request(h.now, h.policy, r)
}

// offer puts an arrival to the policy, or corrects its size if it is placed
// already. It must be called between enter and leave.
func (h *host) offer(a policy.Arrival) policy.Trail {
	if h.tierOf(a.Key) != policy.Nowhere {
		h.ledger.Resize(a.Object)
		return policy.Trail{}
	}
	return h.ledger.Offer(h.now, h.policy, a)
}

// tierOf must be called under the lock.
func (h *host) tierOf(key policy.Key) int8 {
	_, tier := h.ledger.Find(key)
	return int8(tier)
}

// used must be called under the lock.
func (h *host) used(tier int) int64 { return h.ledger.Tiers()[tier].Capacity - h.ledger.Free(tier) }

// contents is what the policy has placed in a tier.
func (h *host) contents(tier int) (bytes int64, objects int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.used(tier), h.ledger.Len(tier)
}

// usedMemory is what the policy has placed in the memory tiers.
func (h *host) usedMemory(all []*tier) (bytes int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i, t := range all {
		if t.Slow == nil {
			bytes += h.used(i)
		}
	}
	return bytes
}

// resize corrects an object's size, and returns the tier that it then has.
func (h *host) resize(now time.Duration, o policy.Object) int8 {
	h.enter(now)
	defer h.mu.Unlock()
	known, tier := h.ledger.Find(o.Key)
	if tier == policy.Nowhere || known.Size == o.Size {
		return int8(tier)
	}
	h.ledger.Resize(o)
	h.settle()
	return h.tierOf(o.Key)
}

func (h *host) capacity(tier int) int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ledger.Tiers()[tier].Capacity
}

func (h *host) find(key policy.Key) int8 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.tierOf(key)
}

func (h *host) drop(key policy.Key) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.ledger.Drop(h.policy, key)
}

// takeMoves swaps the waiting moves for an empty slice.
func (h *host) takeMoves(empty []policy.Move) []policy.Move {
	h.mu.Lock()
	defer h.mu.Unlock()
	moves := h.moves
	h.moves = empty
	return moves
}

func (h *host) close() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.closed = true
	if c, ok := h.policy.(io.Closer); ok {
		return c.Close()
	}
	return nil
}
