package vipd

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/vipd/internal/message"
)

const (
	// maxRequests bounds the demand that waits for the runner, which is woken
	// early at wakeRequests.
	maxRequests  = 1 << 16
	wakeRequests = 1 << 12
	// maxWaiting bounds one neighbour's messages that wait for the runner.
	maxWaiting = 2 * updatesPerSlot
)

// Config sets up a [Runner]. The functions are called from Run's goroutine, must
// not block, and may call the runner's methods.
type Config struct {
	Settings Settings
	Rules    Rules
	// Key, unless empty, authenticates messages. Neighbours must share it.
	Key   []byte
	Tiers []Tier
	// IdleAlone keeps no VIPs while there is no neighbour, which saves their memory
	// where nothing reads the scores. Demand is still counted.
	IdleAlone bool
	// NextHops appends the faces of a name's lowest-cost next hops to dst.
	NextHops func(name ndn.Name, dst []uint64) []uint64
	// Routes, if set, appends all of a name's next hops to dst. Without it no
	// traffic spills.
	Routes func(name ndn.Name, dst []Route) []Route
	// Measure, if set, reads a neighbour's link once a slot.
	Measure func(face uint64) LinkReading
	// Send sends an Interest, which is valid during the call, to a neighbour.
	Send func(face uint64, wire []byte)
	// OnState, if set, reports each change. A neighbour starts as Unheard.
	OnState func(face uint64, s State)
}

// inbox is what other goroutines have left for the runner.
type inbox struct {
	requests []request
	// watches have the hash of a prefix as their key.
	watches []request
	packets []packet
	// bytes holds the names of the requests and the wire of the packets.
	bytes []byte
	// waiting counts the packets by face.
	waiting map[uint64]int
}

type request struct {
	key        uint64
	size       int64
	start, end int32
}

type packet struct {
	face       uint64
	start, end int32
}

// Runner steps a plane once a slot and exchanges its VIPs with neighbours, all
// in one goroutine. Any goroutine may call its methods, and none of them waits
// for a slot's work or keeps its arguments.
type Runner struct {
	wake chan struct{}

	mu sync.Mutex
	// config and capacities are what Run should adopt when changed is set.
	config     Config
	capacities map[uint64]float64
	changed    bool
	inbox      inbox
	stats      Stats
	// These are counted outside Run.
	unqueued, dropped, strangers, overflows uint64

	// The rest belongs to Run.
	exchange *exchange
	taken    inbox
}

// New returns a runner with no neighbours. It does nothing until Run.
func New(cfg Config) (*Runner, error) {
	if err := cfg.Settings.Validate(); err != nil {
		return nil, err
	}
	if cfg.NextHops == nil || cfg.Send == nil {
		return nil, errors.New("vipd needs both NextHops and Send")
	}
	cfg.Key, cfg.Tiers = bytes.Clone(cfg.Key), slices.Clone(cfg.Tiers)
	return &Runner{
		wake:       make(chan struct{}, 1),
		config:     cfg,
		capacities: make(map[uint64]float64),
		inbox:      inbox{waiting: make(map[uint64]int)},
		taken:      inbox{waiting: make(map[uint64]int)},
		exchange:   newExchange(cfg),
	}, nil
}

// Run works until ctx ends. Call it once.
func (r *Runner) Run(ctx context.Context) {
	x := r.exchange
	slot := x.plane.settings.Slot
	ticker := time.NewTicker(slot)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.wake:
			r.collect()
		case <-ticker.C:
			start := time.Now()
			r.collect()
			x.step(start)
			x.stats.SlotTime = time.Since(start)
			x.stats.TotalSlotTime += x.stats.SlotTime
		}
		if slot != x.plane.settings.Slot {
			slot = x.plane.settings.Slot
			ticker.Reset(slot)
		}
		r.mu.Lock()
		x.report(&r.stats)
		r.mu.Unlock()
	}
}

// collect hands the exchange all that has been left for it.
func (r *Runner) collect() {
	x, in := r.exchange, &r.taken
	in.requests, in.packets, in.bytes = in.requests[:0], in.packets[:0], in.bytes[:0]
	in.watches = in.watches[:0]
	clear(in.waiting)

	var capacities map[uint64]float64
	r.mu.Lock()
	r.inbox, r.taken = r.taken, r.inbox
	cfg, changed := r.config, r.changed
	if changed {
		capacities, r.changed = maps.Clone(r.capacities), false
	}
	r.mu.Unlock()

	if changed {
		x.configure(cfg, capacities)
	}
	for _, q := range in.requests {
		x.plane.Demand(q.key, in.bytes[q.start:q.end], q.size)
	}
	x.stats.Requests += uint64(len(in.requests))
	now := time.Now()
	for _, p := range in.packets {
		x.receive(now, p.face, in.bytes[p.start:p.end])
	}
	for _, w := range in.watches {
		x.watch(w.key, in.bytes[w.start:w.end])
	}
	if x.distancesStale {
		x.settleDistances(false)
	}
}

func (r *Runner) rouse() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// store copies b into the inbox, and returns where it is.
func (in *inbox) store(b []byte) (start, end int32) {
	in.bytes = append(in.bytes, b...)
	return int32(len(in.bytes) - len(b)), int32(len(in.bytes))
}

// Demand counts a request that enters the network here, hit or miss. size is the
// object's in bytes, or an estimate.
func (r *Runner) Demand(key uint64, name ndn.Name, size int64) {
	name = message.Shorten(name)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.config.IdleAlone && len(r.capacities) == 0 {
		r.unqueued++
		return
	}
	if len(r.inbox.requests) == maxRequests {
		r.dropped++
		return
	}
	start, end := r.inbox.store(name)
	r.inbox.requests = append(r.inbox.requests, request{key, size, start, end})
	if len(r.inbox.requests) == wakeRequests {
		r.rouse()
	}
}

// Hold notes that the store has gained or lost an object.
func (r *Runner) Hold(key uint64, held bool) { r.exchange.plane.Hold(key, held) }

// Receive takes an Interest under [Prefix] that came in on a face.
func (r *Runner) Receive(face uint64, wire []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, ok := r.capacities[face]; !ok {
		r.strangers++
		return
	}
	if r.inbox.waiting[face] == maxWaiting || len(wire) > ndn.MaxPacketSize {
		r.overflows++
		return
	}
	r.inbox.waiting[face]++
	start, end := r.inbox.store(wire)
	r.inbox.packets = append(r.inbox.packets, packet{face, start, end})
	r.rouse()
}

// SetNeighbor adds a neighbour or changes its capacity: the bytes a second at
// which Data can come from it. Zero leaves it to [Config.Measure].
func (r *Runner) SetNeighbor(face uint64, capacity float64) {
	if !(capacity > 0) {
		capacity = 0
	}
	r.change(func() { r.capacities[face] = capacity })
}

// RemoveNeighbor ends the exchange on a face.
func (r *Runner) RemoveNeighbor(face uint64) {
	r.change(func() { delete(r.capacities, face) })
}

// SetTiers changes the tiers.
func (r *Runner) SetTiers(tiers []Tier) {
	r.change(func() { r.config.Tiers = slices.Clone(tiers) })
}

// Configure changes the settings, the rules and the key, and keeps the VIPs.
func (r *Runner) Configure(s Settings, rules Rules, key []byte) error {
	if err := s.Validate(); err != nil {
		return err
	}
	r.change(func() { r.config.Settings, r.config.Rules, r.config.Key = s, rules, bytes.Clone(key) })
	return nil
}

func (r *Runner) change(edit func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit()
	r.changed = true
	r.rouse()
}

// Tables returns the published tables, which stay the same for the runner's life.
func (r *Runner) Tables() *Tables { return r.exchange.plane.Tables() }

// Stats returns a snapshot.
func (r *Runner) Stats() Stats {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.stats
	s.Neighbors = slices.Clone(s.Neighbors)
	s.Requests += r.unqueued
	s.Dropped = r.dropped
	s.Rejects.Stranger += r.strangers
	s.Rejects.Overflow = r.overflows
	return s
}
