// Package mgmt gives a forwarder NFD's management protocol and a RIB, so that
// existing applications, tools and routing daemons work with it.
//
// Management is an application on an in-process face. The packet path only
// queues its Interests (queue.go); they are answered elsewhere (dispatch.go).
// A command has taken effect by the time it is answered. Whoever can open a local
// face can manage the router, unless [Trust] asks for signatures (trust.go).
package mgmt

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/express"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// DefaultMaxRoutes is the default of [Config].MaxRoutes.
const DefaultMaxRoutes = 1 << 20

// Config sets up a Manager. The zero value works.
type Config struct {
	// Version follows the product's name in the general status.
	Version string
	Logger  *slog.Logger
	// MaxRoutes bounds the RIB.
	MaxRoutes int
	// RemoteRegistration lets anyone one hop away register routes to themselves,
	// under /localhop/nfd, unless Trust.Remote says who may.
	RemoteRegistration bool
	Trust              Trust
	Propagation        Propagation
	// NoReadvertise keeps routes of OriginClient from the routing daemon.
	NoReadvertise bool
	// NoCongestionMarking sets the default for faces that commands create.
	NoCongestionMarking bool
	// OnErased, if set, is called before the answer to a command that has left nothing
	// under a prefix. durable is false if a tier could not be synced.
	OnErased func(prefix ndn.Name, durable bool)
	// Datasets are served to local faces at /localhost/nfd/tierfwd/<key>.
	Datasets map[string]Dataset

	// refresh lets a test shorten advertRefresh.
	refresh time.Duration
}

// Dataset returns a snapshot, and may be called concurrently. The argument is
// the name that the component after the key holds, if there is one.
type Dataset func(argument ndn.Name) ([]byte, error)

// Manager answers management Interests. Its methods may run concurrently.
type Manager struct {
	cfg   Config
	fw    *fw.Forwarder
	store *cs.Store
	face  *fw.Face
	// local and remote are the prefixes that it serves.
	local, remote ndn.Name
	commands      map[string]command
	datasets      map[string]dataset

	queue      queue
	routes     routes
	pending    express.Table
	advertiser advertiser
	propagator propagator
	snapshots  snapshots
	events     events
	capacity   capacity

	trust                         atomic.Pointer[Trust]
	settingTrust                  sync.Mutex
	localRefusals, remoteRefusals pacer
	refused                       atomic.Uint64

	ctx     context.Context
	cancel  context.CancelFunc
	unwatch func()
	running sync.WaitGroup
}

// Start attaches management to a forwarder and the store that it uses. Call it
// before anything else attaches, so that management is face 1.
func Start(f *fw.Forwarder, store *cs.Store, cfg Config) (*Manager, error) {
	if cfg.MaxRoutes < 0 {
		return nil, fmt.Errorf("the limit on routes is negative: %d", cfg.MaxRoutes)
	}
	cfg.MaxRoutes = cmp.Or(cfg.MaxRoutes, DefaultMaxRoutes)
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	m := &Manager{
		cfg: cfg, fw: f, store: store,
		local: ndn.MustParseName(nfd.LocalPrefix), remote: ndn.MustParseName(nfd.RemotePrefix),
	}
	m.commands, m.datasets = m.commandTable(), m.datasetTable()
	m.queue = queue{serve: m.serve, waiting: map[uint64][]*request{}, held: map[uint64]int{}}
	m.events.happened = newSignal()
	m.advertiser.init(m)
	if err := m.propagator.init(m); err != nil {
		return nil, err
	}
	m.routes.init(m)
	m.trust.Store(&Trust{})

	var err error
	if m.face, err = f.Attach(fw.FaceOptions{LocalFields: true}, m.receive); err != nil {
		return nil, fmt.Errorf("cannot attach management: %w", err)
	}
	m.pending.Send = m.face.Inject
	m.ctx, m.cancel = context.WithCancel(context.Background())
	m.unwatch = f.WatchFaces(m.onFaceEvent)
	f.ShedRemoteCommands(m.shed)
	m.running.Go(m.keepHouse)
	m.running.Go(m.advertiser.run)
	m.running.Go(m.propagator.run)
	if err := m.SetTrust(cfg.Trust); err != nil {
		m.Close()
		return nil, err
	}
	for _, prefix := range m.prefixes() {
		if err := f.AddNextHop(prefix, fw.NextHop{Face: m.face.ID()}); err != nil {
			m.Close()
			return nil, fmt.Errorf("cannot route %v to management: %w", prefix, err)
		}
	}
	return m, nil
}

// Close stops management and waits for its goroutines. The next hops that
// routes have produced stay in the FIB.
func (m *Manager) Close() {
	for _, prefix := range append(m.prefixes(), m.remote) {
		m.fw.RemoveNextHop(prefix, m.face.ID())
	}
	m.unwatch()
	m.fw.ShedRemoteCommands(nil)
	m.cancel()
	m.queue.close()
	m.running.Wait()
	m.face.Close()
}

// prefixes lists what management serves whatever its Trust.
func (m *Manager) prefixes() []ndn.Name {
	prefixes := []ndn.Name{m.local}
	for _, c := range m.propagator.served {
		prefixes = append(prefixes, c.KeyName())
	}
	return prefixes
}

// receive runs on the packet path.
func (m *Manager) receive(wire []byte) {
	var frame lp.Frame
	if frame.Decode(wire) != nil || len(frame.Fragment) == 0 || m.pending.Receive(&frame) {
		return
	}
	r := request{face: frame.IncomingFace, nextEvent: m.events.count.Load()}
	if r.Decode(frame.Fragment) != nil {
		return
	}
	// The forwarder keeps /localhost to local faces. Any other name can get here
	// from anywhere, by a forwarding hint.
	r.local = r.Name.HasPrefix(m.local)
	if r.local || r.Name.HasPrefix(m.remote) && m.servesRemote(m.trust.Load()) {
		if !m.queue.push(&r) {
			m.face.Inject(r.nack(lp.Congestion))
		}
	} else if certificate := m.propagator.certificate(&r.Interest); certificate != nil {
		m.face.Inject(certificate)
	} else {
		m.face.Inject(r.nack(lp.NoRoute))
	}
}

// onFaceEvent runs while the face table is locked.
func (m *Manager) onFaceEvent(kind fw.FaceEventKind, face fw.FaceStatus) {
	if kind == fw.FaceDestroyed {
		m.routes.faceClosed(face.ID)
	}
	m.events.add(nfd.FaceEvent{Kind: nfd.EventKind(kind), Face: describe(face)})
}

// keepHouse does what no request asks for.
func (m *Manager) keepHouse() {
	sweep := time.NewTicker(snapshotLifetime)
	defer sweep.Stop()
	defer m.routes.expiry.Stop()
	for {
		select {
		case <-m.ctx.Done():
			return
		case <-m.events.happened:
			m.publishEvents()
			m.routes.tidy()
		case <-m.routes.expiry.C:
			m.routes.tidy()
		case now := <-sweep.C:
			m.snapshots.expire(now)
		}
	}
}
