package peerconf

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/router/config"
)

func (im *importer) nfdFaces(system *setting) {
	f := &im.Config.Faces
	f.CongestionMarking = im.flag(system.get("general.enable_congestion_marking"), true)
	f.Unix.Path = config.Off
	if unix := system.get("unix"); unix != nil {
		f.Unix.Path = unix.get("path").text("")
	}
	if address, listens := im.nfdAddress(system.get("tcp"), 6363); listens {
		f.TCP.Listen = address
	} else {
		f.TCP.Listen = config.Off
	}
	if tcp := system.get("tcp"); tcp.count("local") > 1 { // NFD merges them
		im.fail(tcp, "it may have only one local section")
	}
	im.nfdTCPScope(system.get("tcp.local"))
	if address, listens := im.nfdAddress(system.get("websocket"), 9696); listens {
		im.webSocket(system.get("websocket"), address)
	}
	im.nfdUDP(system.get("udp"))
	im.nfdEthernet(system.get("ether"))
	if bound := system.get("netdev_bound"); len(bound.items()) > 0 {
		im.note(bound, "list these remotes under neighbors or routes instead")
	}
}

// nfdAddress converts a protocol's section. NFD lacks the protocol without it.
func (im *importer) nfdAddress(section *setting, defaultPort int) (address string, listens bool) {
	listens, port := im.flag(section.get("listen"), true), strconv.Itoa(im.number(section.get("port"), defaultPort))
	v4, v6 := im.flag(section.get("enable_v4"), true), im.flag(section.get("enable_v6"), true)
	switch {
	case section == nil || !v4 && !v6:
		return config.Off, false
	case !v6:
		return "0.0.0.0:" + port, listens
	case !v4:
		return "[::]:" + port, listens
	}
	return ":" + port, listens
}

// nfdTCPScope makes loopback peers remote unless NFD would take them all as local.
func (im *importer) nfdTCPScope(local *setting) {
	if use(local); local == nil {
		return
	}
	allowed, denied := subnets(local.get("whitelist")), subnets(local.get("blacklist"))
	if local.get("whitelist") == nil {
		allowed = everywhere()
	}
	loopback := []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}
	for _, own := range loopback {
		covers := func(p netip.Prefix) bool { return p.Overlaps(own) && p.Bits() <= own.Bits() }
		if !slices.ContainsFunc(allowed, covers) || slices.ContainsFunc(denied, own.Overlaps) || slices.Contains(denied, netip.Prefix{}) {
			im.Config.Faces.TCP.Remote = true
			im.note(local, "it leaves out some of loopback, so no TCP peer is local")
			return
		}
	}
	if slices.ContainsFunc(allowed, func(p netip.Prefix) bool { return !slices.Contains(loopback, p) }) {
		im.note(local, "only TCP peers on loopback are local")
	}
}

func everywhere() []netip.Prefix {
	return []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}
}

// subnets reads a list of them. One that cannot be read is the zero Prefix.
func subnets(list *setting) (all []netip.Prefix) {
	for _, rule := range list.items() {
		if rule.key == "*" {
			return everywhere()
		}
		p, _ := netip.ParsePrefix(rule.value)
		all = append(all, p)
	}
	return all
}

func (im *importer) nfdUDP(udp *setting) {
	f := &im.Config.Faces
	address, listens := im.nfdAddress(udp, 6363)
	f.UDP.Listen, f.UDP.DialOnly = address, !listens && address != config.Off
	f.UDP.IdleTimeout = time.Duration(im.number(udp.get("idle_timeout"), 600)) * time.Second
	f.UDP.MTU = im.number(udp.get("unicast_mtu"), f.UDP.MTU)
	groups := map[string]string{
		"enable_v4": net.JoinHostPort(udp.get("mcast_group").text("224.0.23.170"), udp.get("mcast_port").text("56363")),
		"enable_v6": net.JoinHostPort(udp.get("mcast_group_v6").text("ff02::1234"), udp.get("mcast_port_v6").text("56363")),
	}
	adHoc := im.flag(udp.get("mcast_ad_hoc"), false)
	use(udp.get("whitelist"), udp.get("blacklist"), udp.get("keep_alive_interval")) // NFD ignores the last
	if udp == nil || !im.flag(udp.get("mcast"), true) {
		return
	}
	patterns, except := im.nfdInterfaces(udp)
	for _, pattern := range patterns {
		for _, family := range []string{"enable_v4", "enable_v6"} {
			if im.flag(udp.get(family), true) {
				f.Multicast = append(f.Multicast, config.Multicast{Interface: pattern, Except: except, Group: groups[family], AdHoc: adHoc})
			}
		}
	}
}

func (im *importer) nfdEthernet(ether *setting) {
	if ether == nil {
		return
	}
	listens, multicast := im.flag(ether.get("listen"), true), im.flag(ether.get("mcast"), true)
	e := config.Ethernet{Group: strings.ToLower(ether.get("mcast_group").text("")), AdHoc: im.flag(ether.get("mcast_ad_hoc"), false), DialOnly: !listens}
	use(ether.get("whitelist"), ether.get("blacklist"))
	if idle := ether.get("idle_timeout"); time.Duration(im.number(idle, 0))*time.Second != im.Config.Faces.UDP.IdleTimeout {
		im.note(idle, "Ethernet faces have the idle timeout of UDP faces")
	}
	if !multicast {
		im.note(ether, "fwd has no Ethernet without multicast, so it stays off")
		return
	}
	var patterns []string
	patterns, e.Except = im.nfdInterfaces(ether)
	for _, e.Interface = range patterns {
		im.Config.Faces.Ethernet = append(im.Config.Faces.Ethernet, e)
	}
}

// nfdInterfaces converts a whitelist and a blacklist to patterns of interface names.
func (im *importer) nfdInterfaces(section *setting) (patterns, except []string) {
	for _, rule := range section.get("blacklist").items() {
		switch {
		case rule.key == "*":
			return nil, nil
		case strings.Contains(rule.value, "[:"):
			im.note(rule, "%s: fwd's patterns have no named classes, so these faces stay off", rule.value)
			return nil, nil
		case rule.key == "ifname":
			except = append(except, goPattern(rule.value))
		default:
			im.note(rule, "%s: fwd chooses interfaces by name only, so these faces stay off", rule.value)
			return nil, nil
		}
	}
	if section.get("whitelist") == nil {
		return []string{"*"}, except
	}
	for _, rule := range section.get("whitelist").items() {
		switch rule.key {
		case "*":
			return []string{"*"}, except
		case "ifname":
			patterns = append(patterns, goPattern(rule.value))
		default:
			im.note(rule, "%s: fwd chooses interfaces by name only", rule.value)
		}
	}
	return patterns, except
}

// goPattern converts from fnmatch, which negates a class with !, to path.Match.
func goPattern(pattern string) string { return strings.ReplaceAll(pattern, "[!", "[^") }
