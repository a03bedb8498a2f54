package peerconf

import (
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/tierfwd/tierfwd/router/config"
)

func (im *importer) ndnd(root *setting) {
	// The file of "ndnd daemon" holds the forwarder's file under fw, beside dv.
	if dv, fw := root.get("dv"), root.get("fw"); fw != nil && (dv != nil || fw.get("faces") != nil || fw.get("core") != nil) {
		im.note(dv, `keep this section, and run "ndnd dv run" with it beside fwd`)
		root = fw
	}
	im.logLevel(root.get("core.log_level"))
	im.ndndFaces(root.get("faces"))
	im.Config.Management.RemoteRegistration = im.flag(root.get("mgmt.allow_localhop"), false)
	im.Config.Management.Readvertise = im.flag(root.get("tables.rib.readvertise_nlsr"), true)
	for _, region := range root.get("tables.network_region.regions").items() {
		im.Config.Forwarding.NetworkRegions = append(im.Config.Forwarding.NetworkRegions, region.text(""))
	}
	store := root.get("tables.content_store")
	if store.get("replacement_policy").text("") == "lru" {
		im.Config.Policy.Name = "lru"
	}
	im.capacity(store.get("capacity"), im.number(root.get("fw.threads"), 8)) // each thread has a store
	if !im.flag(store.get("admit"), true) || !im.flag(store.get("serve"), true) {
		im.Config.Policy.Name, im.Config.Store.Disks = "none", nil
	}
	use(store.get("serve"))
}

// hasNdndFaces reports whether a faces section has a key of ndnd's that ours lacks.
func hasNdndFaces(faces *setting) bool {
	return slices.ContainsFunc([]string{
		"queue_size", "lock_threads_to_cores", "http3", "unix.enabled", "unix.socket_path", "tcp.enabled", "tcp.port_unicast",
		"udp.enabled_unicast", "udp.enabled_multicast", "udp.port_unicast", "udp.port_multicast", "udp.default_mtu", "udp.lifetime",
		"websocket.enabled", "websocket.bind", "websocket.port", "websocket.tls_enabled",
	}, func(key string) bool { return faces.get(key) != nil })
}

func (im *importer) ndndFaces(faces *setting) {
	f := &im.Config.Faces
	listener := func(enabled bool, host string, port int) string {
		if !enabled {
			return config.Off
		}
		return net.JoinHostPort(host, strconv.Itoa(port))
	}
	f.CongestionMarking = im.flag(faces.get("congestion_marking"), true)
	if f.Unix.Path = faces.get("unix.socket_path").text(""); !im.flag(faces.get("unix.enabled"), true) {
		f.Unix.Path = config.Off
	}
	f.TCP.Listen = listener(im.flag(faces.get("tcp.enabled"), true), "", im.number(faces.get("tcp.port_unicast"), 6363))

	udp := faces.get("udp")
	f.UDP.Listen = listener(true, "", im.number(udp.get("port_unicast"), 6363))
	f.UDP.DialOnly = !im.flag(udp.get("enabled_unicast"), true)
	f.UDP.IdleTimeout = time.Duration(im.number(udp.get("lifetime"), 600)) * time.Second
	f.UDP.MTU = im.number(udp.get("default_mtu"), 1420)
	port := im.number(udp.get("port_multicast"), 56363)
	groups := []string{udp.get("multicast_address_ipv4").text("224.0.23.170"), udp.get("multicast_address_ipv6").text("ff02::114")}
	if im.flag(udp.get("enabled_multicast"), true) {
		for _, group := range groups {
			f.Multicast = append(f.Multicast, config.Multicast{Interface: "*", Group: listener(true, group, port)})
		}
	}

	ws := faces.get("websocket")
	address := listener(im.flag(ws.get("enabled"), true), ws.get("bind").text(""), im.number(ws.get("port"), 9696))
	tls, certificate, key := im.flag(ws.get("tls_enabled"), false), ws.get("tls_cert").text(""), ws.get("tls_key").text("")
	switch {
	case address == config.Off:
	case tls && (certificate == "" || key == ""):
		im.note(ws, "TLS needs tls_cert and tls_key, so WebSocket stays off")
	case tls:
		f.WebSocket.CertFile, f.WebSocket.KeyFile = certificate, key
		fallthrough
	default:
		im.webSocket(ws, address)
	}
	if use(faces.get("http3")); im.flag(faces.get("http3.enabled"), false) {
		im.note(faces.get("http3"), "fwd has no HTTP/3 face")
	}
}
