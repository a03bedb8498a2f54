package channel

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
)

// ErrBadURI marks a URI that cannot be read.
var ErrBadURI = errors.New("malformed face URI")

// DefaultPort is NDN's for UDP and TCP.
const DefaultPort = 6363

// Dial opens a face to a URI such as udp://host:6363, tcp6://[::1] or
// ether://[02:00:00:00:00:01]. If the peer has a face already, Dial returns that
// face, unchanged, with face.ErrExists.
func (s *Set) Dial(ctx context.Context, uri string, o face.Options) (*face.Face, error) {
	if o.Persistency == face.OnDemand {
		return nil, &face.OptionError{Option: "Persistency", Reason: "only a peer can open an on-demand face"}
	}
	scheme, address, ok := strings.Cut(uri, "://")
	if !ok {
		return nil, fmt.Errorf("%w %q: it should read like udp://192.0.2.1:6363", ErrBadURI, uri)
	}
	scheme, address = strings.ToLower(scheme), strings.TrimSuffix(address, "/")
	switch scheme {
	case etherScheme:
		mac, err := parseMAC(strings.Trim(address, "[]"))
		if err != nil {
			return nil, fmt.Errorf("%w %q: %w", ErrBadURI, uri, err)
		}
		return s.dialEthernet(mac, o)
	case "udp", "udp4", "udp6", "tcp", "tcp4", "tcp6":
	default:
		return nil, fmt.Errorf("%w scheme %q: faces can be made for udp, tcp and ether", face.ErrUnsupported, scheme)
	}
	remote, err := resolveRemote(ctx, "ip"+scheme[3:], address)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%q: %w", uri, err)
	case remote.Addr().IsMulticast():
		return nil, fmt.Errorf("%w: %s is a multicast address", face.ErrUnsupported, remote.Addr())
	case s.isOwnListener(scheme[:3], remote):
		return nil, fmt.Errorf("%w: %s is this forwarder's own listener", face.ErrUnsupported, uri)
	case scheme[:3] == "udp":
		return s.dialUDP(remote, o)
	}
	return s.dialTCP(ctx, remote, o)
}

func (s *Set) isOwnListener(protocol string, remote netip.AddrPort) bool {
	ch := s.channelFor(protocol, remote.Addr())
	return ch != nil && (ch.addr == remote ||
		ch.addr.Port() == remote.Port() && ch.addr.Addr().IsUnspecified() && slices.Contains([]string{"127.0.0.1", "::1"}, remote.Addr().String()))
}

func resolveRemote(ctx context.Context, network, address string) (netip.AddrPort, error) {
	host, port, err := splitAddress(address)
	if err == nil && (host == "" || port == 0) {
		err = errors.New("it needs a host, and a port above 0")
	}
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("%w: %w", ErrBadURI, err)
	}
	ip, err := resolve(ctx, network, host)
	if err == nil && ip.IsUnspecified() {
		err = fmt.Errorf("%w: %s is no host's address", ErrBadURI, ip)
	}
	return netip.AddrPortFrom(ip, port), err
}

// splitAddress reads host:port, where the port may be left out.
func splitAddress(address string) (host string, port uint16, err error) {
	if strings.HasSuffix(address, "]") || !strings.Contains(address, ":") {
		address += ":" + strconv.Itoa(DefaultPort)
	}
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, err
	}
	number, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return "", 0, fmt.Errorf("port %q is not a number up to 65535", portText)
	}
	return strings.Replace(host, "%25", "%", 1), uint16(number), nil
}

// resolve prefers IPv4. network is ip, ip4 or ip6.
func resolve(ctx context.Context, network, host string) (netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		if ip = ip.Unmap(); network != "ip" && network != schemeOf("ip", ip) {
			return ip, fmt.Errorf("%w: %s is of the other IP version", ErrBadURI, ip)
		}
		return transport.CanonicalZone(ip), nil
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, network, host)
	if err != nil {
		return netip.Addr{}, err
	}
	first := max(slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() }), 0)
	return ips[first].Unmap(), nil
}

func parseMAC(text string) ([6]byte, error) {
	mac, err := net.ParseMAC(text)
	if err != nil || len(mac) != 6 {
		return [6]byte{}, fmt.Errorf("%q is not an Ethernet address", text)
	}
	return [6]byte(mac), nil
}

// schemeOf adds the IP version to a protocol.
func schemeOf(protocol string, ip netip.Addr) string {
	if ip.Is4() {
		return protocol + "4"
	}
	return protocol + "6"
}

// ipURI is the canonical form, which NLSR compares as text.
func ipURI(protocol string, addr netip.AddrPort) string {
	return schemeOf(protocol, addr.Addr()) + "://" + addr.String()
}

func etherURI(mac [6]byte) string { return "ether://[" + net.HardwareAddr(mac[:]).String() + "]" }
