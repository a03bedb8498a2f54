package mgmt

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

const (
	// validationTimeout bounds the fetching for one command.
	validationTimeout = 10 * time.Second
	// After a burst, commands that fail validation are checked this far apart.
	refusalInterval = 10 * time.Millisecond
	refusalBurst    = 20
)

// Trust says whose signatures commands need. Where a validator is nil, none is
// needed. Datasets are open to every local face.
type Trust struct {
	// Remote checks the commands under /localhop/nfd, and turns them on.
	Remote *security.Validator
	// Announcements checks the prefix announcement inside a rib/announce.
	Announcements *security.Validator
	// Local checks the commands under /localhost/nfd by their module: rib, faces,
	// fib, cs or strategy-choice.
	Local map[string]*security.Validator
}

// SetTrust replaces [Config].Trust. Commands that the old validators accepted
// cannot be replayed to the new ones.
func (m *Manager) SetTrust(t Trust) error {
	m.settingTrust.Lock()
	defer m.settingTrust.Unlock()
	old := m.trust.Load()
	t.Remote.Replaces(old.Remote)
	for module, v := range t.Local {
		v.Replaces(old.Local[module])
	}
	m.trust.Store(&t)
	if !m.servesRemote(&t) {
		m.fw.RemoveNextHop(m.remote, m.face.ID())
	} else if err := m.fw.AddNextHop(m.remote, fw.NextHop{Face: m.face.ID()}); err != nil {
		return fmt.Errorf("cannot route %v to management: %w", m.remote, err)
	}
	return nil
}

func (m *Manager) servesRemote(t *Trust) bool { return m.cfg.RemoteRegistration || t.Remote != nil }

// Refused counts the commands that have failed validation, and those dropped
// unchecked in a flood of such commands.
func (m *Manager) Refused() uint64 { return m.refused.Load() }

// authenticate checks the signature of a command about the name subject.
func (m *Manager) authenticate(r *request, subject ndn.Name) error {
	t := m.trust.Load()
	v := t.Remote
	if r.local {
		v = t.Local[r.Name.At(2).String()]
	} else if !m.servesRemote(t) { // it was turned off while the request waited
		return refuse(nfd.StatusForbidden, "remote registration is off")
	}
	if v == nil {
		return nil
	}
	return m.validate(r, func(ctx context.Context, fetch security.Fetcher) error {
		return v.ValidateCommand(ctx, &r.Interest, subject, fetch)
	})
}

// authenticateAnnouncement checks the Data that a rib/announce carries.
func (m *Manager) authenticateAnnouncement(r *request) error {
	v := m.trust.Load().Announcements
	if v == nil {
		return nil
	}
	return m.validate(r, func(ctx context.Context, fetch security.Fetcher) error {
		var d ndn.Data
		if err := d.Decode(r.Parameters); err != nil {
			return err
		}
		return v.ValidateData(ctx, &d, fetch)
	})
}

// validate runs a check in its turn, with certificates from the sender's face or
// the FIB. Local and remote commands wait in separate lines.
func (m *Manager) validate(r *request, check func(context.Context, security.Fetcher) error) error {
	line := &m.remoteRefusals
	if r.local {
		line = &m.localRefusals
	}
	if !line.wait(m.ctx) {
		return fw.ErrClosed
	}
	ctx, cancel := context.WithTimeout(m.ctx, validationTimeout)
	defer cancel()
	var fetched []ndn.Name
	err := check(ctx, func(ctx context.Context, name ndn.Name) ([]byte, error) {
		if len(fetched) > 0 && !line.wait(ctx) { // a long chain is as much work as many commands
			return nil, ctx.Err()
		}
		d, err := m.pending.Certificate(ctx, name, r.face)
		if err != nil {
			return nil, err
		}
		fetched = append(fetched, d.Name)
		return d.Wire, nil
	})
	if err == nil {
		line.refund(max(1, len(fetched)))
		return nil
	}
	m.refused.Add(1)
	if !errors.Is(err, security.ErrReplay) {
		m.evict(fetched)
	}
	return refuse(nfd.StatusForbidden, "%v", err)
}

// malformed refuses a request before its signature is checked. A remote one costs
// its sender a turn, as a bad signature does.
func (m *Manager) malformed(r *request, status nfd.Status, format string, args ...any) error {
	if !r.local {
		m.remoteRefusals.wait(m.ctx)
	}
	return refuse(status, format, args...)
}

// shed runs on the packet path. While commands are failing, it has those that would
// find no room dropped: a PIT entry and a Nack for each would be most of a flood's cost.
func (m *Manager) shed(face uint64) bool {
	if !m.queue.isFullForRemote(face) || !m.remoteRefusals.busy() {
		return false
	}
	m.refused.Add(1)
	return true
}

// evict takes certificates out of the store. Otherwise whoever answered with a
// forged one would lock the real key out for as long as it stayed cached.
func (m *Manager) evict(names []ndn.Name) {
	if len(names) == 0 {
		return
	}
	b := m.store.NewBatch()
	defer b.Done()
	for _, name := range names {
		other := ndn.Data{Name: name}
		other.Wire = other.Append(nil)
		b.Supersede(time.Now(), &other)
	}
}

// pacer bounds the processor time that bad commands take. Each check pays for a
// turn beforehand, and gets it back if it succeeds. A face has one command checked
// at a time, so a flood delays another face's command by one turn.
type pacer struct {
	mu sync.Mutex
	// paidUntil is when the turns taken so far end.
	paidUntil time.Time
}

// wait takes a turn, and reports whether it came before ctx ended.
func (p *pacer) wait(ctx context.Context) bool {
	p.mu.Lock()
	now := time.Now()
	if p.paidUntil.Before(now) {
		p.paidUntil = now
	}
	p.paidUntil = p.paidUntil.Add(refusalInterval)
	delay := p.paidUntil.Sub(now) - refusalBurst*refusalInterval
	p.mu.Unlock()
	if delay <= 0 {
		return true
	}
	select {
	case <-time.After(delay):
		return true
	case <-ctx.Done():
		return false
	}
}

// busy reports whether failures have used up most of the burst.
func (p *pacer) busy() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Until(p.paidUntil) > refusalBurst*refusalInterval/2
}

func (p *pacer) refund(turns int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.paidUntil = p.paidUntil.Add(-time.Duration(turns) * refusalInterval)
}
