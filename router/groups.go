package router

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/netip"
	"path"
	"slices"
	"strings"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/router/config"
)

// groups keeps a multicast or Ethernet face on each interface that the config
// asks for, as interfaces and their addresses come and go.
type groups struct {
	forwarder *fw.Forwarder
	log       *slog.Logger
	all       []*group
}

// group is one entry of faces.multicast or faces.ethernet.
type group struct {
	key     string
	options fw.GroupOptions // whose Interface may be a pattern
	except  []string
	open    func(fw.GroupOptions) (*fw.Face, error)
	members map[string]member // by the interface's name
}

// member is a group on one interface. Without a face, the failure has been logged.
type member struct {
	index int
	face  *fw.Face
}

func newGroups(c config.Faces, f *fw.Forwarder, log *slog.Logger) *groups {
	gs := &groups{forwarder: f, log: log}
	for _, m := range c.Multicast {
		o := fw.GroupOptions{Interface: m.Interface, Group: m.Group, AdHoc: m.AdHoc}
		gs.all = append(gs.all, &group{"faces.multicast", o, m.Except, f.JoinMulticast, map[string]member{}})
	}
	for _, e := range c.Ethernet {
		o := fw.GroupOptions{Interface: e.Interface, Group: e.Group, AdHoc: e.AdHoc, DialOnly: e.DialOnly}
		gs.all = append(gs.all, &group{"faces.ethernet", o, e.Except, f.OpenEthernet, map[string]member{}})
	}
	return gs
}

func (g *group) isPattern() bool { return strings.ContainsAny(g.options.Interface, "*?[") }

// wants takes a named interface as it is, and of a pattern's matches those that
// are up and can multicast.
func (g *group) wants(i net.Interface) bool {
	matches := func(pattern string) bool {
		match, _ := path.Match(pattern, i.Name) // the config is checked
		return match
	}
	const flags = net.FlagUp | net.FlagMulticast
	return matches(g.options.Interface) && !slices.ContainsFunc(g.except, matches) &&
		(!g.isPattern() || i.Flags&(flags|net.FlagLoopback) == flags)
}

// follow updates the faces until ctx ends.
func (gs *groups) follow(ctx context.Context) {
	if len(gs.all) > 0 {
		every(ctx, repairPeriod, func() { _ = gs.update(false) }) // a failed listing is tried again
	}
}

// update closes the faces that have lost their interface, and opens those that are
// missing. At the start, a named interface that can never work is an error.
func (gs *groups) update(atStart bool) error {
	if len(gs.all) == 0 {
		return nil
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		return fmt.Errorf("listing the network interfaces: %w", err)
	}
	for _, g := range gs.all {
		gs.closeStale(g, interfaces)
		for _, i := range interfaces {
			old, tried := g.members[i.Name]
			if old.face != nil || !g.wants(i) {
				continue
			}
			o := g.options
			o.Interface = i.Name
			face, err := g.open(o)
			g.members[i.Name] = member{i.Index, face}
			switch {
			case atStart && !g.isPattern() && (errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported)):
				return fmt.Errorf("%s: %w", g.key, err)
			case err != nil && !tried:
				gs.log.Warn("cannot use an interface yet, and will keep trying", "setting", g.key, "interface", i.Name, "error", err)
			case err == nil && !atStart:
				gs.log.Info("using an interface", "setting", g.key, "interface", i.Name)
			}
		}
		if atStart && len(g.members) == 0 {
			gs.log.Warn("no interface matches yet; one that appears will be used", "setting", g.key, "interface", g.options.Interface)
		}
	}
	return nil
}

// closeStale keeps the face of an interface that is merely down, and so its routes.
func (gs *groups) closeStale(g *group, interfaces []net.Interface) {
	for name, m := range g.members {
		i := slices.IndexFunc(interfaces, func(i net.Interface) bool { return i.Name == name && i.Index == m.index })
		if i >= 0 && (m.face == nil || gs.forwarder.Face(m.face.ID()) != nil && keepsAddress(interfaces[i], m.face)) {
			continue
		}
		delete(g.members, name)
		if m.face != nil {
			m.face.Close()
			gs.log.Info("an interface has changed or gone", "setting", g.key, "interface", name)
		}
	}
}

// keepsAddress reports whether the interface still has the IP address that the face
// sends from, if the face has one.
func keepsAddress(i net.Interface, face *fw.Face) bool {
	_, address, _ := strings.Cut(face.Status().LocalURI, "://")
	source, notIP := netip.ParseAddrPort(address)
	if notIP != nil {
		return true
	}
	addrs, err := i.Addrs()
	return err != nil || slices.ContainsFunc(addrs, func(a net.Addr) bool {
		own, err := netip.ParsePrefix(a.String())
		return err == nil && own.Addr() == source.Addr().WithZone("")
	})
}
