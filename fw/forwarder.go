// Package fw is the NDN forwarder. It holds the pipelines; the faces, listeners and
// tables are in the packages below it, and the strategies in package strategy.
//
// The goroutine that reads a face carries a whole batch through the pipelines
// (interest.go, data.go, nack.go), then flushes each face that it wrote to once.
// It waits for nothing slower than a shard's lock: a disk hit parks the Interest
// in the PIT, and a full queue drops and counts.
//
// A Forwarder has no management of its own; package mgmt adds NFD's.
package fw

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw/internal/channel"
	"github.com/tierfwd/tierfwd/fw/internal/choice"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/fib"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/fw/internal/prefix"
	"github.com/tierfwd/tierfwd/fw/internal/task"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/ndn"
)

// The defaults of Config.
const (
	DefaultMaxPITEntries  = 200_000
	DefaultMaxFaces       = 4096
	DefaultMaxFIBEntries  = 2_000_000
	DefaultFaceQueue      = 16 << 20
	DefaultTotalQueue     = 128 << 20
	DefaultUDPIdleTimeout = 10 * time.Minute
)

// Errors that callers can tell apart with errors.Is.
var (
	ErrClosed        = face.ErrClosed
	ErrBadURI        = channel.ErrBadURI
	ErrUnsupported   = face.ErrUnsupported
	ErrFaceExists    = face.ErrExists
	ErrNoFace        = errors.New("no such face")
	ErrLimit         = face.ErrLimit
	ErrPrefixTooLong = prefix.ErrTooLong
)

// Unsolicited says from which faces Data is stored that they were not asked for.
type Unsolicited uint8

// The choices, as in NFD.
const (
	DropAll      Unsolicited = 0
	AdmitLocal   Unsolicited = 1
	AdmitNetwork Unsolicited = 2
	AdmitAll                 = AdmitLocal | AdmitNetwork
)

// Config sets up a Forwarder. Only Store is required; zero means the default.
type Config struct {
	// Store belongs to this forwarder alone, and must outlive it.
	Store  *cs.Store
	Logger *slog.Logger

	// MaxPITEntries bounds the PIT. Each downstream of an entry counts as one,
	// and as one more for every 256 bytes of its Interest. Remote faces leave an
	// eighth of it free, or a quarter if their peers opened them, and no face may
	// hold more than is left to it. Management always finds room.
	MaxPITEntries int
	// MaxFaces bounds the faces. Remote peers may open three quarters of them.
	MaxFaces int
	// MaxFIBEntries bounds the prefixes. On average a full FIB may have 256 bytes
	// of name and five next hops for each.
	MaxFIBEntries int
	// FaceQueue and TotalQueue bound the bytes that wait for slow stream faces, or
	// for an acknowledgement.
	FaceQueue, TotalQueue int

	// UDPMTU is the MTU of new UDP faces; the default is ndn.MaxPacketSize.
	UDPMTU int
	// UDPIdleTimeout closes silent on-demand UDP and Ethernet faces.
	UDPIdleTimeout time.Duration
	// UDPDialOnly stops peers from opening UDP faces. The listener's port is then
	// only for the faces that this router dials.
	UDPDialOnly bool
	// TCPRemote treats TCP peers on loopback as strangers, who may not manage.
	TCPRemote bool
	// NoOffload turns off UDP segmentation and receive offload (GSO and GRO).
	NoOffload bool
	// NoCongestionMarking sets the default for faces that peers open.
	NoCongestionMarking bool

	// NetworkRegions are the names of this router's regions. An Interest whose
	// forwarding hint leads to one of them loses its hint here.
	NetworkRegions []ndn.Name
	Unsolicited    Unsolicited
	// DefaultHopLimit, if not 0, is given to Interests that have none.
	DefaultHopLimit uint8

	// Strategies can be chosen by name, beside the built-in ones.
	Strategies []strategy.Type
	// Flow is the VIP flow of an object towards a face, for the vip strategy.
	// It runs on the packet path and must not wait.
	Flow func(object policy.Key, face uint64) float64
	// Plane, if set, lets the vip strategy use neighbours' stores and dearer paths.
	Plane Plane
	// Walk places the router in a domain, for the random-walk strategy.
	Walk strategy.WalkConfig

	// Admit, if set, says whether Data may be stored now. Data that it refuses is
	// forwarded all the same, and leaves the store as it was. It runs on the packet
	// path: it must not wait, and must copy what it keeps.
	Admit func(d *ndn.Data, from *cs.Source) bool
	// Protects, if set, is true of the names that Admit checks. Data marked NoCache
	// never reaches Admit, so it may not remove what is stored under such a name.
	Protects func(name ndn.Name) bool

	// Intercept takes every Interest and Data under InterceptPrefix, ahead of
	// the store and the PIT. It runs on the packet path: it must not wait, and
	// must copy what it keeps.
	Intercept       func(face uint64, packet []byte)
	InterceptPrefix ndn.Name
}

func (c *Config) complete() error {
	switch {
	case c.Store == nil:
		return errors.New("a forwarder needs a store")
	case min(c.MaxPITEntries, c.MaxFaces, c.MaxFIBEntries, c.FaceQueue, c.TotalQueue) < 0, c.UDPIdleTimeout < 0:
		return errors.New("a forwarder's limits cannot be negative")
	case c.UDPMTU != 0 && c.UDPMTU < MinMTU:
		return fmt.Errorf("UDP MTU %d is below the minimum of %d", c.UDPMTU, MinMTU)
	}
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.MaxPITEntries = cmp.Or(c.MaxPITEntries, DefaultMaxPITEntries)
	c.MaxFaces = cmp.Or(c.MaxFaces, DefaultMaxFaces)
	c.MaxFIBEntries = cmp.Or(c.MaxFIBEntries, DefaultMaxFIBEntries)
	c.FaceQueue = cmp.Or(c.FaceQueue, DefaultFaceQueue)
	c.TotalQueue = max(cmp.Or(c.TotalQueue, DefaultTotalQueue), 2*c.FaceQueue)
	c.UDPMTU = min(cmp.Or(c.UDPMTU, ndn.MaxPacketSize), ndn.MaxPacketSize)
	c.UDPIdleTimeout = cmp.Or(c.UDPIdleTimeout, DefaultUDPIdleTimeout)
	c.Walk.HopTime = cmp.Or(c.Walk.HopTime, strategy.DefaultWalkConfig().HopTime)
	return nil
}

// Forwarder is one NDN router. Its methods may run concurrently.
type Forwarder struct {
	cfg     Config
	started time.Time
	walker  *strategy.Walker
	batches sync.Pool // for packets that no reading goroutine carries
	tasks   *task.Group
	// random draws nonces and the choices of strategies, on any goroutine.
	random func() uint64

	pit      pit.Table
	fib      *fib.Table
	choices  *choice.Table
	pins     fib.Pins
	faces    *face.Table
	channels *channel.Set
	counters counters

	shedCommand atomic.Pointer[func(face uint64) bool]
}

// New starts a forwarder with no listeners and no routes.
func New(cfg Config) (*Forwarder, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	walker, err := strategy.NewWalker(cfg.Walk)
	if err != nil {
		return nil, fmt.Errorf("walk: %w", err)
	}
	f := &Forwarder{
		cfg: cfg, started: time.Now(), walker: walker, tasks: task.NewGroup(), random: rand.Uint64,
		fib: fib.New(cfg.MaxFIBEntries), choices: choice.NewTable(cfg.Strategies),
	}
	f.batches.New = func() any { return f.newBatch() }
	f.pit.Init(cfg.MaxPITEntries)
	f.faces = face.NewTable(face.Config{
		Logger: cfg.Logger, Started: f.started, MaxFaces: cfg.MaxFaces, IdleTimeout: cfg.UDPIdleTimeout,
		FaceQueue: cfg.FaceQueue, TotalQueue: cfg.TotalQueue,
		Drops: &f.counters.drops, Tasks: f.tasks, OnClose: f.fib.RemoveFace,
		NewBatch: func() *face.Batch { return &f.newBatch().Batch },
	})
	f.channels = channel.NewSet(channel.Config{
		Logger: cfg.Logger, Faces: f.faces, Drops: &f.counters.drops, Tasks: f.tasks,
		UDPMTU: cfg.UDPMTU, UDPDialOnly: cfg.UDPDialOnly, TCPRemote: cfg.TCPRemote,
		NoOffload: cfg.NoOffload, NoCongestionMarking: cfg.NoCongestionMarking,
	})
	cfg.Store.OnRead(f.onDiskRead)
	f.tasks.Go(f.runTimers)
	return f, nil
}

// Close closes every listener and face, and waits for their goroutines. It
// leaves the store open.
func (f *Forwarder) Close() error {
	f.tasks.Stop()
	err := f.channels.Close()
	for _, face := range f.faces.List() {
		face.Close("the forwarder is stopping")
	}
	f.tasks.Wait()
	return err
}
