package peerconf

import (
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/router/config"
)

func (im *importer) nfd(root *setting) {
	im.note(root.get("general.user"), "start fwd as that user instead, as the packaged service does")
	im.note(root.get("general.group"), "start fwd in that group instead, as the packaged service does")
	im.logLevel(root.get("log.default_level"))
	im.Config.Forwarding.DefaultHopLimit = im.number(root.get("forwarder.default_hop_limit"), 0)
	im.nfdTables(root.get("tables"))
	im.nfdFaces(root.get("face_system"))
	im.nfdSecurity(root)
	im.Config.Management.Readvertise = im.flag(root.get("rib.readvertise_nlsr"), false)
}

func (im *importer) nfdTables(tables *setting) {
	switch p := tables.get("cs_policy"); p.text("") {
	case "":
	case "lru":
		im.Config.Policy.Name = "lru"
	case "priority_fifo":
		im.Config.Policy.Name = "fifo"
		im.note(p, "became fifo, which does not evict stale Data first")
	default:
		im.note(p, "%s: fwd has no such policy", p.value)
	}
	im.capacity(tables.get("cs_max_packets"), 1)
	f := &im.Config.Forwarding
	f.UnsolicitedData = tables.get("cs_unsolicited_policy").text(f.UnsolicitedData)
	for _, choice := range tables.get("strategy_choice").items() {
		if _, err := im.Config.Extensions.Strategy(choice.text("")); err != nil {
			im.note(choice, "%v", err)
			continue
		}
		// Left implicit, the root's strategy follows a later change of policy.
		if choice.key != "/" || choice.value != "/localhost/nfd/strategy/best-route" || im.Config.Policy.UsesPlane() {
			f.Strategies = append(f.Strategies, config.Strategy{Prefix: choice.key, Strategy: choice.value})
		}
	}
	for _, region := range tables.get("network_region").items() {
		use(region)
		f.NetworkRegions = append(f.NetworkRegions, region.key)
	}
}

func (im *importer) nfdFaces(system *setting) {
	f := &im.Config.Faces
	f.CongestionMarking = im.flag(system.get("general.enable_congestion_marking"), true)
	f.Unix.Path = config.Off
	if unix := system.get("unix"); unix != nil {
		f.Unix.Path = unix.get("path").text("")
	}
	f.TCP.Listen = im.nfdListener(system.get("tcp"), 6363)
	if local := system.get("tcp.local"); !isLoopbackOnly(local) {
		im.note(local, "in fwd a TCP face is local exactly when it is on loopback")
	}
	use(system.get("tcp.local"))
	f.WebSocket.Listen = im.nfdListener(system.get("websocket"), 9696)
	if f.WebSocket.Listen != config.Off {
		im.note(system.get("websocket"), "web pages may connect only from the origins under faces.websocket.origins; NFD accepts any")
	}
	im.nfdUDP(system.get("udp"))
	if ether := system.get("ether"); ether != nil {
		im.nfdEthernet(ether)
	}
	if bound := system.get("netdev_bound"); len(bound.items()) > 0 {
		im.note(bound, "list these remotes under neighbors or routes instead")
	}
}

// nfdListener converts a protocol's section. NFD has no such listener without it.
func (im *importer) nfdListener(section *setting, defaultPort int) string {
	listen, port := im.flag(section.get("listen"), true), strconv.Itoa(im.number(section.get("port"), defaultPort))
	v4, v6 := im.flag(section.get("enable_v4"), true), im.flag(section.get("enable_v6"), true)
	switch {
	case section == nil || !listen || !v4 && !v6:
		return config.Off
	case !v6:
		return "0.0.0.0:" + port
	case !v4:
		return "[::]:" + port
	}
	return ":" + port
}

func isLoopbackOnly(local *setting) bool {
	return len(local.get("blacklist").items()) == 0 && !slices.ContainsFunc(local.get("whitelist").items(), func(s *setting) bool {
		return s.value != "127.0.0.0/8" && s.value != "::1/128"
	})
}

func (im *importer) nfdUDP(udp *setting) {
	f := &im.Config.Faces
	f.UDP.Listen = im.nfdListener(udp, 6363)
	f.UDP.IdleTimeout = time.Duration(im.number(udp.get("idle_timeout"), 600)) * time.Second
	f.UDP.MTU = im.number(udp.get("unicast_mtu"), f.UDP.MTU)
	groups := map[string]string{
		"enable_v4": net.JoinHostPort(udp.get("mcast_group").text("224.0.23.170"), udp.get("mcast_port").text("56363")),
		"enable_v6": net.JoinHostPort(udp.get("mcast_group_v6").text("ff02::1234"), udp.get("mcast_port_v6").text("56363")),
	}
	adHoc := im.flag(udp.get("mcast_ad_hoc"), false)
	use(udp.get("whitelist"), udp.get("blacklist"))
	if udp == nil || !im.flag(udp.get("mcast"), true) {
		return
	}
	for _, name := range im.nfdInterfaces(udp) {
		for _, family := range []string{"enable_v4", "enable_v6"} {
			if im.flag(udp.get(family), true) {
				f.Multicast = append(f.Multicast, config.Multicast{Interface: name, Group: groups[family], AdHoc: adHoc})
			}
		}
	}
}

func (im *importer) nfdEthernet(ether *setting) {
	listen, multicast := im.flag(ether.get("listen"), true), im.flag(ether.get("mcast"), true)
	e := config.Ethernet{Group: strings.ToLower(ether.get("mcast_group").text("")), AdHoc: im.flag(ether.get("mcast_ad_hoc"), false)}
	use(ether.get("whitelist"), ether.get("blacklist"))
	if listen != multicast {
		im.note(ether, "fwd opens Ethernet unicast and multicast together, so both stay off; see faces.ethernet")
	}
	if listen && multicast {
		for _, e.Interface = range im.nfdInterfaces(ether) {
			im.Config.Faces.Ethernet = append(im.Config.Faces.Ethernet, e)
		}
	}
}

// nfdInterfaces converts a whitelist to patterns of interface names.
func (im *importer) nfdInterfaces(section *setting) (patterns []string) {
	if blacklist := section.get("blacklist"); len(blacklist.items()) > 0 {
		im.note(blacklist, "fwd has no blacklist, so these faces stay off; list the interfaces that you want")
		return nil
	}
	if section.get("whitelist") == nil {
		return []string{"*"}
	}
	for _, rule := range section.get("whitelist").items() {
		switch rule.key {
		case "*":
			patterns = append(patterns, "*")
		case "ifname":
			patterns = append(patterns, rule.value)
		default:
			im.note(rule, "%s: fwd chooses interfaces by name only", rule.value)
		}
	}
	return patterns
}
