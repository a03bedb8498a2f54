package manage

import (
	"context"
	"errors"
	"fmt"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Store is the content store over all its tiers, counted in packets.
type Store struct {
	Capacity uint64 `json:"capacity"`
	Entries  uint64 `json:"entries"`
	Hits     uint64 `json:"hits"`
	Misses   uint64 `json:"misses"`
	Admit    bool   `json:"admit"`
	Serve    bool   `json:"serve"`
}

func (s Store) text(t *table) {
	t.row("Store", fmt.Sprintf("%d packets, capacity %d, admit %s, serve %s", s.Entries, s.Capacity, onOff(s.Admit), onOff(s.Serve)))
	t.row("Lookups", fmt.Sprintf("%d hits, %d misses (%s hits)", s.Hits, s.Misses, percent(s.Hits, s.Hits+s.Misses)))
}

func onOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}

func percent[T uint64 | int64](part, whole T) string {
	return fmt.Sprintf("%.1f%%", 100*float64(part)/float64(max(whole, 1)))
}

// Store reads the content store's state.
func (c *Client) Store(ctx context.Context) (Store, error) {
	var s nfd.StoreInfo
	err := c.read(ctx, "cs/info", &s)
	return Store{Entries: s.Entries, Hits: s.Hits, Misses: s.Misses}.with(s.Capacity, s.Flags), err
}

func (s Store) with(capacity, flags uint64) Store {
	s.Capacity, s.Admit, s.Serve = capacity, flags&nfd.StoreAdmit != 0, flags&nfd.StoreServe != 0
	return s
}

// StoreSettings changes what is not nil.
type StoreSettings struct {
	Capacity     *uint64
	Admit, Serve *bool
}

// ConfigureStore applies the settings and returns the new state.
func (c *Client) ConfigureStore(ctx context.Context, s StoreSettings) (Store, error) {
	p := &nfd.Parameters{Capacity: s.Capacity}
	p.SetFlag(nfd.StoreAdmit, s.Admit)
	p.SetFlag(nfd.StoreServe, s.Serve)
	body, err := c.command(ctx, "cs/config", p)
	if err != nil {
		return Store{}, err
	}
	if got := nfd.Or(body.Capacity, 0); got < nfd.Or(s.Capacity, 0) {
		return Store{}, fmt.Errorf("the capacity is now %d packets, the most that the router is configured for; raise its tiers' sizes for more", got)
	}
	store, err := c.Store(ctx)
	return store.with(nfd.Or(body.Capacity, 0), nfd.Or(body.Flags, 0)), err
}

// Erased says how many packets were removed from the store.
type Erased struct {
	Prefix  ndn.Name `json:"prefix"`
	Packets uint64   `json:"erased"`
}

func (e Erased) text(t *table) { t.row(fmt.Sprintf("erased %d packets under %v", e.Packets, e.Prefix)) }

// Erase removes the packets under a prefix: at most limit, unless that is nil.
func (c *Client) Erase(ctx context.Context, prefix ndn.Name, limit *uint64) (Erased, error) {
	if nfd.Or(limit, 1) == 0 {
		return Erased{}, errors.New("the count must be at least 1")
	}
	erased := Erased{Prefix: prefix}
	for {
		p := &nfd.Parameters{Name: &prefix}
		if limit != nil {
			p.Count = new(*limit - erased.Packets)
		}
		body, err := c.command(ctx, "cs/erase", p)
		if err != nil {
			return erased, fmt.Errorf("after %d packets: %w", erased.Packets, err)
		}
		count := nfd.Or(body.Count, 0)
		erased.Packets += count
		// Capacity in the reply means that more remain.
		if body.Capacity == nil || count == 0 || limit != nil && erased.Packets >= *limit {
			return erased, nil
		}
	}
}
