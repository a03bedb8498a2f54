package mgmt

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/fw/mgmt/internal/rib"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// The defaults of [Propagation].
const (
	DefaultPropagationRefresh = 5 * time.Minute
	DefaultPropagationTimeout = 10 * time.Second
)

// minPropagationPause is the first pause after a failure. It doubles up to Refresh.
const minPropagationPause = time.Second

// Propagation registers this host's prefixes at a hub, the router that the route
// /localhop/nfd leads to. The prefix is the shortest identity among Keys that
// covers a route, and that key signs the command.
type Propagation struct {
	// Keys is empty to turn propagation off.
	Keys []*security.Key
	// Certificates are served to the hub beside those of Keys, for issuers that
	// it cannot fetch otherwise.
	Certificates []*security.Certificate
	Cost         uint64
	// Refresh is how often a prefix is registered again, and Timeout how long a
	// command waits for its answer. Zero means the default.
	Refresh, Timeout time.Duration
}

// propagator keeps the hub told. It sends one command at a time.
type propagator struct {
	Propagation
	m    *Manager
	wake signal
	// prefixes has none that is under another. It is fixed after init.
	prefixes []*propagated
	served   []*security.Certificate
}

// propagated is one identity. Its prefix and key never change.
type propagated struct {
	prefix ndn.Name
	key    *security.Key
	registration
}

// registration is where a prefix stands with the hub. It belongs to the propagator's goroutine.
type registration struct {
	// told means that the hub may have the prefix.
	told bool
	// wanted is what the latest command asked for. The next is sent at due, or at
	// once if the wish changes.
	wanted bool
	due    time.Time
	pause  time.Duration
}

func (p *propagator) init(m *Manager) error {
	*p = propagator{Propagation: m.cfg.Propagation, m: m, wake: newSignal(), served: slices.Clone(m.cfg.Propagation.Certificates)}
	p.Refresh, p.Timeout = cmp.Or(p.Refresh, DefaultPropagationRefresh), cmp.Or(p.Timeout, DefaultPropagationTimeout)
	if p.Refresh < 0 || p.Timeout < 0 {
		return errors.New("the periods of prefix propagation cannot be negative")
	}
	byLength := func(a, b *security.Key) int { return cmp.Compare(len(prefixOf(a)), len(prefixOf(b))) }
	for _, key := range slices.SortedStableFunc(slices.Values(p.Keys), byLength) {
		if prefix := prefixOf(key); !p.covers(prefix) {
			p.prefixes = append(p.prefixes, &propagated{prefix: prefix, key: key})
		}
		if c := key.Certificate(); c != nil {
			p.served = append(p.served, c)
		}
	}
	return nil
}

// prefixOf returns what a key propagates. As in NFD, an identity that ends in
// "nrd" stands for the name before that.
func prefixOf(key *security.Key) ndn.Name {
	if prefix, last := key.Identity().Split(); last.String() == "nrd" {
		return prefix
	}
	return key.Identity()
}

func (p *propagator) covers(name ndn.Name) bool {
	return slices.ContainsFunc(p.prefixes, func(e *propagated) bool { return name.HasPrefix(e.prefix) })
}

// routeChanged is called with the RIB locked, after a route came or went.
func (p *propagator) routeChanged(prefix ndn.Name) {
	if prefix.Equal(p.m.remote) || p.covers(prefix) {
		p.wake.raise()
	}
}

// certificate returns the packet that answers an Interest, or nil.
func (p *propagator) certificate(i *ndn.Interest) []byte {
	for _, c := range p.served {
		if c.Name().Equal(i.Name) || i.CanBePrefix && c.Name().HasPrefix(i.Name) {
			return c.Wire()
		}
	}
	return nil
}

func (p *propagator) run() {
	var hubs []uint64
	for {
		before := hubs
		var wanted []bool
		hubs, wanted = p.survey()
		var next time.Time
		for i, e := range p.prefixes {
			if !slices.Equal(hubs, before) { // a new hub knows nothing
				e.registration = registration{told: e.told && len(hubs) > 0}
			}
			if len(hubs) > 0 {
				p.update(e, wanted[i])
			}
			if e.told && (next.IsZero() || e.due.Before(next)) {
				next = e.due
			}
		}
		var timer <-chan time.Time
		if !next.IsZero() {
			timer = time.After(time.Until(next))
		}
		select {
		case <-p.m.ctx.Done():
			return
		case <-p.wake:
		case <-timer:
		}
	}
}

// survey returns the faces towards the hub, and which prefixes cover a route that
// does not itself lead there.
func (p *propagator) survey() (hubs []uint64, wanted []bool) {
	t := p.m.routes.lock()
	defer p.m.routes.unlock()
	for _, r := range t.Routes(p.m.remote) {
		hubs = append(hubs, r.Face)
	}
	wanted = make([]bool, len(p.prefixes))
	for i, e := range p.prefixes {
		for prefix, routes := range t.Under(e.prefix) {
			if !prefix.HasPrefix(p.m.local.Prefix(1)) && slices.ContainsFunc(routes, func(r rib.Route) bool { return !slices.Contains(hubs, r.Face) }) {
				wanted[i] = true
				break
			}
		}
	}
	return hubs, wanted
}

// update sends the command that a prefix needs, if one is due.
func (p *propagator) update(e *propagated, wanted bool) {
	if !wanted && !e.told || wanted == e.wanted && time.Now().Before(e.due) {
		return
	}
	path, parameters := "rib/unregister", &nfd.Parameters{Name: &e.prefix, Origin: new(nfd.OriginClient)}
	if wanted {
		path, parameters.Cost = "rib/register", &p.Cost
	}
	err := p.send(e.key, path, parameters)
	e.wanted, e.told = wanted, wanted || err != nil
	switch log := p.m.cfg.Logger; {
	case p.m.ctx.Err() != nil:
	case err != nil:
		e.pause = min(max(2*e.pause, minPropagationPause), p.Refresh)
		e.due = time.Now().Add(e.pause)
		log.Warn("cannot propagate a prefix to the hub", "command", path, "prefix", e.prefix.String(), "error", err, "retry_in", e.pause)
	default:
		e.pause, e.due = 0, time.Now().Add(p.Refresh)
		log.Debug("propagated a prefix to the hub", "command", path, "prefix", e.prefix.String())
	}
}

func (p *propagator) send(key *security.Key, path string, parameters *nfd.Parameters) error {
	i, err := key.SignCommand(nfd.Name(nfd.RemotePrefix, path).Append(nfd.Component(parameters)), nil)
	if err != nil {
		return err
	}
	i.Lifetime = p.Timeout
	d, err := p.m.pending.Express(p.m.ctx, i, 0)
	if err == nil {
		_, err = nfd.ParseResponse(d.Content)
	}
	return err
}
