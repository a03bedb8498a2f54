package mgmt

import (
	"math"
	"sync"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// packetBytes converts capacities, which the protocol counts in packets and
	// the store in bytes.
	packetBytes = ndn.MaxPacketSize
	// maxErase is NFD's limit for one command. Clients repeat it for more.
	maxErase = 256
)

func (m *Manager) configureStore(_ *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	if on := p.Flag(nfd.StoreAdmit); on != nil {
		m.store.SetAdmit(*on)
	}
	if on := p.Flag(nfd.StoreServe); on != nil {
		m.store.SetServe(*on)
	}
	if p.Capacity != nil {
		if err := m.capacity.set(m.store, int64(min(*p.Capacity, math.MaxInt64/packetBytes))*packetBytes); err != nil {
			return nil, err
		}
	}
	info := m.storeInfo()
	return &nfd.Parameters{Capacity: &info.Capacity, Flags: &info.Flags}, nil
}

// capacity remembers the tiers' sizes from before a command shrank them. No
// command raises a tier above that, so no client can exhaust the memory.
type capacity struct {
	mu    sync.Mutex
	tiers []struct{ configured, applied int64 }
}

// set shares bytes among the tiers, fastest first.
func (c *capacity) set(store *cs.Store, bytes int64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	current := store.Stats().Tiers
	if c.tiers == nil {
		c.tiers = make([]struct{ configured, applied int64 }, len(current))
	}
	for i, now := range current {
		t := &c.tiers[i]
		if now.Capacity != t.applied { // the first time, or the store's owner has resized it
			t.configured = now.Capacity
		}
		t.applied = min(bytes, t.configured)
		bytes -= t.applied
		if err := store.SetCapacity(i, t.applied); err != nil {
			return err
		}
	}
	return nil
}

func (m *Manager) erase(_ *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	count := nfd.Or(p.Count, math.MaxUint64)
	if count == 0 {
		return nil, refuse(nfd.StatusMalformed, "Count must not be 0")
	}
	erased, more, err := m.store.Erase(*p.Name, int(min(count, maxErase)))
	if err != nil && more && count > maxErase {
		// The client stops at an error, so the rest of what it asked for must go now.
		var rest int
		rest, more, _ = m.store.Erase(*p.Name, int(min(count-maxErase, math.MaxInt)))
		erased += rest
	}
	if !more && m.cfg.OnErased != nil {
		m.cfg.OnErased(*p.Name, err == nil)
	}
	if err != nil {
		return nil, refuse(nfd.StatusUnavailable, "erased %d packets: %v", erased, err)
	}
	body := &nfd.Parameters{Name: p.Name, Count: new(uint64(erased))}
	if more && count > maxErase {
		body.Capacity = new(uint64(maxErase))
	}
	return body, nil
}

func (m *Manager) storeInfo() *nfd.StoreInfo {
	s := m.store.Stats()
	var bytes int64
	for _, t := range s.Tiers {
		bytes += t.Capacity
	}
	return &nfd.StoreInfo{
		Capacity: uint64(bytes / packetBytes), Entries: uint64(s.Packets), Hits: s.Hits, Misses: s.Misses,
		Flags: nfd.Bit(nfd.StoreAdmit, s.Admit) | nfd.Bit(nfd.StoreServe, s.Serve),
	}
}

func (m *Manager) describeStore(ndn.Component) ([]byte, error) {
	return nfd.Append(nil, m.storeInfo()), nil
}
