package mgmt

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/fw/mgmt/internal/rib"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	advertRefresh  = time.Hour
	advertLifetime = 2 * time.Second
	// The pause after an unanswered command doubles between these.
	minAdvertPause, maxAdvertPause = 100 * time.Millisecond, time.Minute
)

// advertiser keeps the routing daemon told which prefixes have client routes.
// It sends one command at a time, and only while a daemon has registered
// /localhost/nlsr. A daemon that starts or restarts later is told everything.
//
// A prefix is advertised once, at its lowest cost, however many faces it has:
// NLSR would withdraw it with the first face to leave.
type advertiser struct {
	m      *Manager
	daemon ndn.Name
	wake   signal

	// The rest is guarded by the RIB's lock.

	// told has the prefixes that the daemon may know, with the face that it was
	// given. ndnd dv wants the same face when the prefix is withdrawn.
	told map[string]uint64
	// stale has the prefixes to tell it about; with staleAll, every one is.
	stale    map[string]struct{}
	staleAll bool
}

func (a *advertiser) init(m *Manager) {
	*a = advertiser{
		m: m, daemon: ndn.MustParseName(nfd.RoutingPrefix), wake: newSignal(),
		told: map[string]uint64{}, stale: map[string]struct{}{},
	}
}

// routeChanged is called with the RIB locked, after a route came or went.
func (a *advertiser) routeChanged(prefix ndn.Name, origin Origin) {
	switch {
	case a.m.cfg.NoReadvertise:
		return
	case prefix.Equal(a.daemon):
		a.staleAll = true
	case origin == OriginClient:
		a.markStale(a.m.routes.table, prefix)
	default:
		return
	}
	a.wake.raise()
}

// markStale forgets a prefix that came and went untold, so that a stalled
// daemon costs no more memory than the RIB itself.
func (a *advertiser) markStale(t *rib.Table, prefix ndn.Name) {
	_, told := a.told[string(prefix)]
	if _, exists := cheapestClient(t.Routes(prefix)); exists || told {
		a.stale[string(prefix)] = struct{}{}
	} else {
		delete(a.stale, string(prefix))
	}
}

func cheapestClient(routes []rib.Route) (best rib.Route, ok bool) {
	for _, r := range routes {
		if Origin(r.Origin) == OriginClient && (!ok || r.Cost < best.Cost) {
			best, ok = r, true
		}
	}
	return best, ok
}

func (a *advertiser) run() {
	refresh := time.NewTicker(cmp.Or(a.m.cfg.refresh, advertRefresh))
	defer refresh.Stop()
	for pause := minAdvertPause; ; {
		var retry <-chan time.Time
		if err := a.catchUp(); err != nil {
			a.m.cfg.Logger.Warn("cannot readvertise a prefix to the routing daemon", "error", err, "retry_in", pause)
			retry, pause = time.After(pause), min(2*pause, maxAdvertPause)
		} else {
			pause = minAdvertPause
		}
		select {
		case <-a.m.ctx.Done():
			return
		case <-a.wake:
		case <-retry:
		case <-refresh.C:
			a.m.routes.lock()
			a.staleAll = !a.m.cfg.NoReadvertise
			a.m.routes.unlock()
		}
	}
}

// catchUp sends commands until nothing is stale or one goes unanswered. One that
// the daemon refuses waits for the next refresh.
func (a *advertiser) catchUp() error {
	for path, p := a.next(); p != nil; path, p = a.next() {
		command := nfd.Command(nfd.RoutingPrefix, path, p, time.Now())
		command.Lifetime = advertLifetime
		answer, err := a.m.pending.Express(a.m.ctx, command, 0)
		if a.m.ctx.Err() != nil {
			return nil
		}
		a.settle(p, err == nil)
		if err != nil {
			return fmt.Errorf("%s %v: %w", path, *p.Name, err)
		}
		if _, err := nfd.ParseResponse(answer.Content); err != nil {
			a.m.cfg.Logger.Warn("the routing daemon refused a prefix", "command", path, "prefix", p.Name.String(), "error", err)
		}
	}
	return nil
}

// next takes a stale prefix and returns the command for it, or nil. Only a
// registration has a cost.
func (a *advertiser) next() (path string, p *nfd.Parameters) {
	t := a.m.routes.lock()
	defer a.m.routes.unlock()
	if len(t.Routes(a.daemon)) == 0 {
		clear(a.told)
		clear(a.stale)
		return "", nil
	}
	if a.staleAll {
		a.staleAll = false
		for prefix := range t.All() {
			a.markStale(t, prefix)
		}
	}
	for key := range a.stale {
		delete(a.stale, key)
		prefix := ndn.Name(key)
		route, exists := cheapestClient(t.Routes(prefix))
		if _, told := a.told[key]; !told {
			a.told[key] = route.Face
		}
		p = &nfd.Parameters{Name: &prefix, FaceID: new(a.told[key]), Origin: new(nfd.OriginClient)}
		if !exists {
			return "rib/unregister", p
		}
		p.Cost = &route.Cost
		return "rib/register", p
	}
	return "", nil
}

func (a *advertiser) settle(p *nfd.Parameters, answered bool) {
	t := a.m.routes.lock()
	defer a.m.routes.unlock()
	if answered && p.Cost == nil {
		delete(a.told, string(*p.Name))
	}
	if !answered || p.Cost == nil {
		a.markStale(t, *p.Name)
	}
}
