package mgmt

import (
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// The modules that pass straight to the forwarder: fib, strategy-choice and status.

func (m *Manager) addNextHop(r *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	hop := fw.NextHop{Face: r.target(p), Cost: nfd.Or(p.Cost, 0)}
	err := m.checkPrefix(*p.Name)
	if err == nil {
		err = m.fw.AddNextHop(*p.Name, hop)
	}
	if err != nil {
		return nil, err
	}
	return &nfd.Parameters{Name: p.Name, FaceID: &hop.Face, Cost: &hop.Cost}, nil
}

func (m *Manager) removeNextHop(r *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	if p.Name.Equal(m.local) {
		return nil, m.checkPrefix(*p.Name)
	}
	face := r.target(p)
	m.fw.RemoveNextHop(*p.Name, face)
	return &nfd.Parameters{Name: p.Name, FaceID: &face}, nil
}

func (m *Manager) listFIB(ndn.Component) (content []byte, _ error) {
	var record nfd.FIBEntry
	for _, e := range m.fw.FIB() {
		record.Prefix, record.NextHops = e.Prefix, record.NextHops[:0]
		for _, hop := range e.NextHops {
			record.NextHops = append(record.NextHops, nfd.NextHop{FaceID: hop.Face, Cost: hop.Cost})
		}
		content = nfd.Append(content, &record)
	}
	return content, nil
}

func (m *Manager) setStrategy(_ *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	versioned, err := m.fw.SetStrategy(*p.Name, *p.Strategy)
	if err != nil {
		return nil, err
	}
	return &nfd.Parameters{Name: p.Name, Strategy: &versioned}, nil
}

func (m *Manager) unsetStrategy(_ *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	if err := m.fw.UnsetStrategy(*p.Name); err != nil {
		return nil, err
	}
	return p, nil
}

func (m *Manager) listStrategies(ndn.Component) (content []byte, _ error) {
	for _, c := range m.fw.StrategyChoices() {
		content = nfd.Append(content, new(nfd.StrategyChoice(c)))
	}
	return content, nil
}

// generalStatus reports no measurements entries, as those live in the next hops,
// and the FIB and PIT together for the name tree that NFD keeps them in.
func (m *Manager) generalStatus(ndn.Component) ([]byte, error) {
	s := m.fw.Stats()
	return nfd.Append(nil, &nfd.GeneralStatus{
		Version: strings.TrimSpace(nfd.Product + " " + m.cfg.Version),
		StartMs: uint64(s.Started.UnixMilli()), NowMs: uint64(time.Now().UnixMilli()),
		NameTreeEntries: uint64(s.FIBEntries + s.PITEntries), FIBEntries: uint64(s.FIBEntries), PITEntries: uint64(s.PITEntries),
		StoreEntries: uint64(m.store.Stats().Packets),
		Packets:      packets(s.Traffic), Satisfied: s.Satisfied, Unsatisfied: s.Unsatisfied,
	}), nil
}
