package router

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/fw/mgmt"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/version"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/verify"
	"github.com/tierfwd/tierfwd/vipd"
)

// spareFIBEntries is room for the prefixes that have no route, such as management's.
const spareFIBEntries = 1024

func (d *Router) startForwarder(cfg config.Config, trusted *credentials) (err error) {
	var regions []ndn.Name
	for _, region := range cfg.Forwarding.NetworkRegions {
		regions = append(regions, ndn.MustParseName(region))
	}
	unsolicited := map[string]fw.Unsolicited{"admit-local": fw.AdmitLocal, "admit-network": fw.AdmitNetwork, "admit-all": fw.AdmitAll}
	tables := d.plane.Tables()
	forwarding := fw.Config{
		Store:               d.store,
		Logger:              d.log,
		MaxPITEntries:       cfg.Limits.PITEntries,
		MaxFaces:            d.faceLimit(cfg.Limits.Faces),
		MaxFIBEntries:       cfg.Limits.Routes + spareFIBEntries,
		FaceQueue:           int(cfg.Limits.FaceQueue),
		TotalQueue:          int(cfg.Limits.TotalQueue),
		UDPMTU:              cfg.Faces.UDP.MTU,
		UDPIdleTimeout:      cfg.Faces.UDP.IdleTimeout,
		UDPDialOnly:         cfg.Faces.UDP.DialOnly,
		TCPRemote:           cfg.Faces.TCP.Remote,
		NoOffload:           !cfg.Faces.UDP.Offload,
		NoCongestionMarking: !cfg.Faces.CongestionMarking,
		NetworkRegions:      regions,
		Unsolicited:         unsolicited[cfg.Forwarding.UnsolicitedData],
		DefaultHopLimit:     uint8(cfg.Forwarding.DefaultHopLimit),
		Flow:                func(object policy.Key, face uint64) float64 { return tables.Flow(uint64(object), face) },
		Strategies:          cfg.Extensions.Strategies,
		Plane:               d.plane.forForwarder(),
		Walk:                cfg.Walk,
		Intercept:           d.plane.Receive,
		InterceptPrefix:     ndn.MustParseName(vipd.Prefix),
	}
	d.verifier = verify.New(d.store, trusted.verified)
	if len(trusted.verified) > 0 {
		forwarding.Admit, forwarding.Protects = d.verifier.Admit, d.verifier.Protects
	}
	if d.forwarder, err = fw.New(forwarding); err != nil {
		return err
	}
	d.manager, err = mgmt.Start(d.forwarder, d.store, mgmt.Config{
		Version:             version.String(),
		MaxRoutes:           cfg.Limits.Routes,
		RemoteRegistration:  cfg.Management.RemoteRegistration,
		Trust:               trusted.trust,
		Propagation:         trusted.propagation,
		NoReadvertise:       !cfg.Management.Readvertise,
		NoCongestionMarking: !cfg.Faces.CongestionMarking,
		Logger:              d.log,
		OnErased:            d.erased.Add,
		Datasets: map[string]mgmt.Dataset{
			status.SnapshotDataset: func(ndn.Name) ([]byte, error) { return json.Marshal(d.Status()) },
			status.HoldingsDataset: d.holdings,
			status.ExplainDataset:  func(name ndn.Name) ([]byte, error) { return json.Marshal(d.Explain(name)) },
		},
	})
	if err != nil {
		return err
	}
	return d.setStrategies(nil, strategies(cfg))
}

// strategies is the config's list, after a choice for "/" that suits the policy.
func strategies(cfg config.Config) []config.Strategy {
	root := config.Strategy{Prefix: "/", Strategy: "best-route"}
	switch {
	case cfg.Policy.UsesPlane():
		root.Strategy = "vip"
	case slices.ContainsFunc(cfg.Neighbors, func(n config.Neighbor) bool { return n.Sibling != "" }):
		root.Strategy = "random-walk"
	}
	return append([]config.Strategy{root}, cfg.Forwarding.Strategies...)
}

// setStrategies replaces the choices of one checked config with another's.
func (d *Router) setStrategies(old, next []config.Strategy) error {
	if slices.Equal(old, next) {
		return nil
	}
	kept := map[string]bool{}
	for _, s := range next {
		prefix := ndn.MustParseName(s.Prefix)
		name, err := fw.StrategyName(s.Strategy)
		if err == nil {
			_, err = d.forwarder.SetStrategy(prefix, name)
		}
		if err != nil {
			return fmt.Errorf("strategy of %s: %w", prefix, err)
		}
		kept[string(prefix)] = true
	}
	for _, s := range old {
		if prefix := ndn.MustParseName(s.Prefix); !kept[string(prefix)] {
			_ = d.forwarder.UnsetStrategy(prefix) // it refuses only the root, which is kept
		}
	}
	return nil
}
