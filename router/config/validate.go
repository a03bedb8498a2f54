package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

const (
	maxSize = 1024 * units.TiB
	// maxPrefix is the most components of a prefix in the forwarder's tables.
	maxPrefix = 32
	// maxSocketPath is what fits in a sockaddr_un on every supported system.
	maxSocketPath = 103
	// maxFaults keeps the report on a file with one repeated mistake readable.
	maxFaults = 20
)

// Validate reports every fault in a config that was built by a program.
func (c Config) Validate() error { return c.validate((*textfile.Document)(nil).At) }

// checker collects faults, each placed by its dotted key.
type checker struct {
	place      func(key string, err error) error
	extensions Extensions
	faults     []error
}

func (c Config) validate(place func(key string, err error) error) error {
	if err := c.Extensions.Validate(); err != nil {
		return err
	}
	k := &checker{place: place, extensions: c.Extensions}
	between(k, "version", c.Version, 1, Version)
	k.oneOf("log.level", "level", c.Log.Level, "debug", "info", "warn", "error")
	k.oneOf("log.format", "format", c.Log.Format, "text", "json")
	k.faces(c.Faces)
	k.listener("http.listen", c.HTTP.Listen)
	k.store(c.Store)
	k.oneOf("policy.name", "policy", c.Policy.Name, c.Extensions.PolicyNames()...)
	if slices.Contains(c.Extensions.PolicyNames(), c.Policy.Name) {
		k.section("policy", c.Policy.ValidateWith(c.Extensions.Policies))
	}
	k.section("vipd", c.VIP.Validate())
	_, err := strategy.NewWalker(c.Walk)
	k.section("walk", err)
	k.links(c)
	k.forwarding(c.Forwarding)
	k.security(c)
	k.limits(c)
	return errors.Join(k.faults...)
}

func (k *checker) note(key string, err error) {
	if err != nil && len(k.faults) < maxFaults {
		k.faults = append(k.faults, k.place(key, err))
	}
}

// section notes an error of another package, which starts with the key at fault.
func (k *checker) section(name string, err error) {
	if err != nil {
		key, cause, _ := strings.Cut(err.Error(), " ")
		k.note(name+"."+strings.TrimSuffix(key, ":"), errors.New(cause))
	}
}

func (k *checker) require(ok bool, key, format string, args ...any) {
	if !ok {
		k.note(key, fmt.Errorf(format, args...))
	}
}

func (k *checker) oneOf(key, kind, value string, valid ...string) {
	if !slices.Contains(valid, value) {
		k.note(key, textfile.Unknown(kind, value, valid))
	}
}

func between[T ~int | ~int64 | ~float64](k *checker, key string, value, least, most T) {
	k.require(value >= least, key, "%v is too small: the least is %v", value, least)
	k.require(value <= most, key, "%v is too large: the most is %v", value, most)
}

func (k *checker) cost(key string, value float64) { between(k, key, value, 0, 1e15) }

// once notes a value that an earlier item of the same list had.
func (k *checker) once(seen map[string]bool, key, value string) {
	k.require(!seen[value], key, "%q is listed twice", value)
	seen[value] = true
}

// name returns the canonical form of an NDN name.
func (k *checker) name(key, uri string) string {
	if !strings.HasPrefix(strings.TrimPrefix(uri, "ndn:"), "/") {
		k.note(key, fmt.Errorf("%q is not an NDN name: it must start with /", uri))
		return uri
	}
	name, err := ndn.ParseName(uri)
	if k.note(key, err); err != nil {
		return uri
	}
	k.require(name.Len() <= maxPrefix, key, "it has %d components, and may have %d", name.Len(), maxPrefix)
	return name.String()
}

func (k *checker) listener(key, address string) {
	if address != Off {
		_, _, err := splitAddress(address)
		k.note(key, err)
	}
}

func (k *checker) faces(f Faces) {
	k.require(len(f.Unix.Path) <= maxSocketPath, "faces.unix.path",
		"%q has %d bytes, and a socket path may have %d", f.Unix.Path, len(f.Unix.Path), maxSocketPath)
	k.listener("faces.udp.listen", f.UDP.Listen)
	k.listener("faces.tcp.listen", f.TCP.Listen)
	k.listener("faces.websocket.listen", f.WebSocket.Listen)
	between(k, "faces.udp.mtu", f.UDP.MTU, fw.MinMTU, ndn.MaxPacketSize)
	between(k, "faces.udp.idle_timeout", f.UDP.IdleTimeout, time.Second, 365*24*time.Hour)
	k.patterns("faces.websocket.origins", f.WebSocket.Origins)
	if ws := f.WebSocket; ws.PingInterval != 0 {
		between(k, "faces.websocket.ping_interval", ws.PingInterval, time.Second, time.Hour)
	}
	switch ws := f.WebSocket; {
	case (ws.CertFile == "") != (ws.KeyFile == ""):
		k.note("faces.websocket", errors.New("TLS needs both cert_file and key_file"))
	case ws.CertFile != "" && ws.Listen != Off:
		_, err := tls.LoadX509KeyPair(ws.CertFile, ws.KeyFile)
		k.note("faces.websocket.cert_file", err)
	}
	for i, m := range f.Multicast {
		k.pattern(item("faces.multicast", i, "interface"), m.Interface)
		k.patterns(item("faces.multicast", i, "except"), m.Except)
		group, err := netip.ParseAddrPort(m.Group)
		k.require(m.Group == "" || err == nil && group.Addr().IsMulticast() && group.Port() != 0, item("faces.multicast", i, "group"),
			"%q is not a multicast address and port, like 224.0.23.170:56363 or [ff02::1234]:56363", m.Group)
	}
	for i, e := range f.Ethernet {
		k.pattern(item("faces.ethernet", i, "interface"), e.Interface)
		k.patterns(item("faces.ethernet", i, "except"), e.Except)
		group, err := net.ParseMAC(e.Group)
		k.require(e.Group == "" || err == nil && len(group) == 6 && group[0]&1 == 1, item("faces.ethernet", i, "group"),
			"%q is not a multicast MAC address, like 01:00:5e:00:17:aa", e.Group)
	}
}

func (k *checker) patterns(key string, patterns []string) {
	for i, pattern := range patterns {
		k.pattern(item(key, i, ""), pattern)
	}
}

func (k *checker) pattern(key, pattern string) {
	_, err := path.Match(pattern, "")
	k.require(pattern != "" && err == nil, key, "%q is neither a name nor a pattern with * and ?", pattern)
}

var tierName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,31}$`)

func (k *checker) store(s Store) {
	names, paths := map[string]bool{}, map[string]bool{}
	for i, name := range s.TierNames() {
		key := "store.dram"
		if i > 0 {
			key = item("store.disks", i-1, "")
		}
		k.require(tierName.MatchString(name) && name != "upstream", key+".name",
			`%q cannot name a tier: use up to 32 letters, digits, - and _, and not "upstream"`, name)
		k.once(names, key+".name", name)
	}
	k.tier("store.dram", s.DRAM)
	if s.DRAM.Size != 0 { // A tiny size is one whose unit was forgotten.
		between(k, "store.dram.size", s.DRAM.Size, units.KiB, maxSize)
	}
	for i, d := range s.Disks {
		key := item("store.disks", i, "")
		if d.Path == Off {
			k.note(key, errors.New(`"off" cannot be listed beside other disks`))
			continue
		}
		open, err := k.extensions.Tier(d.Type, d.Settings)
		k.note(key, err)
		if open == nil || d.Path != "" {
			k.once(paths, key+".path", d.Path)
		}
		if k.require(d.Size > 0, key+".size", "a disk needs a size, like 100GiB"); d.Size > 0 {
			between(k, key+".size", d.Size, disk.MinSize, maxSize)
			between(k, key+".capacity", d.Capacity, 0, d.Size)
		}
		k.tier(key, d.Tier)
	}
	between(k, "store.segments_per_object", s.SegmentsPerObject, 1, 4096)
	between(k, "store.object_size", s.ObjectSize, 1, units.GiB)
	between(k, "store.staging", s.Staging, 0, units.TiB)
	between(k, "store.borrow", s.Borrow, 1, units.TiB)
	between(k, "store.read_timeout", s.ReadTimeout, time.Millisecond, time.Hour)
	between(k, "store.save_timeout", s.SaveTimeout, time.Second, time.Hour)
}

func (k *checker) tier(key string, t Tier) {
	k.cost(key+".admission_cost", t.AdmissionCost)
	k.cost(key+".eviction_cost", t.EvictionCost)
	k.cost(key+".storage_cost", t.StorageCost)
}

func (k *checker) links(c Config) {
	neighbors, routes := map[string]bool{}, map[string]bool{}
	for i, n := range c.Neighbors {
		key := item("neighbors", i, "")
		if uri, ok := k.link(key+".uri", n.URI, c.Faces); ok {
			k.once(neighbors, key+".uri", uri)
			k.require(n.MTU == 0 || !strings.HasPrefix(uri, "tcp"), key+".mtu", "only UDP and Ethernet links have an MTU")
		}
		k.cost(key+".transport_cost", n.TransportCost)
		if n.MTU != 0 {
			between(k, key+".mtu", n.MTU, fw.MinMTU, ndn.MaxPacketSize)
		}
	}
	for i, r := range c.Routes {
		key := item("routes", i, "")
		prefix := k.name(key+".prefix", r.Prefix)
		if uri, ok := k.link(key+".via", r.Via, c.Faces); ok {
			k.once(routes, key, prefix+" via "+uri)
		}
	}
}

func (k *checker) link(key, uri string, f Faces) (string, bool) {
	uri, err := LinkURI(uri)
	k.note(key, err)
	k.require(!strings.HasPrefix(uri, "ether:") || len(f.Ethernet) > 0, key, "%s needs an interface under faces.ethernet", uri)
	return uri, err == nil
}

func (k *checker) forwarding(f Forwarding) {
	prefixes := map[string]bool{}
	for i, s := range f.Strategies {
		key := item("forwarding.strategies", i, "")
		k.once(prefixes, key+".prefix", k.name(key+".prefix", s.Prefix))
		_, err := k.extensions.Strategy(s.Strategy)
		k.note(key+".strategy", err)
	}
	for i, region := range f.NetworkRegions {
		k.name(item("forwarding.network_regions", i, ""), region)
	}
	k.oneOf("forwarding.unsolicited_data", "choice", f.UnsolicitedData, "drop-all", "admit-local", "admit-network", "admit-all")
	between(k, "forwarding.default_hop_limit", f.DefaultHopLimit, 0, 255)
}

func (k *checker) limits(c Config) {
	l := c.Limits
	between(k, "limits.pit_entries", l.PITEntries, 64, 1<<30)
	between(k, "limits.faces", l.Faces, 8+len(c.Neighbors), 1<<20)
	between(k, "limits.routes", l.Routes, max(1, len(c.Routes)), 1<<30)
	between(k, "limits.face_queue", l.FaceQueue, 64*units.KiB, units.GiB)
	between(k, "limits.total_queue", l.TotalQueue, 2*l.FaceQueue, units.TiB)
}

// item is the key of a list's item, or of one of its fields.
func item(list string, i int, field string) string {
	return strings.TrimSuffix(fmt.Sprintf("%s.%d.%s", list, i, field), ".")
}
