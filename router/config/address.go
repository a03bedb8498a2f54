package config

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

const defaultPort = "6363"

var hostName = regexp.MustCompile(`^[a-z0-9_]([a-z0-9_.-]*[a-z0-9_.])?$`)

// LinkURI gives the URI of a neighbour or next hop one spelling, so that two
// mentions of a link compare equal. It resolves no names.
func LinkURI(uri string) (string, error) {
	scheme, rest, ok := strings.Cut(uri, "://")
	if !ok {
		return "", fmt.Errorf("%q is not a URI: write it like udp://192.0.2.1:6363", uri)
	}
	scheme, rest = strings.ToLower(scheme), strings.TrimSuffix(rest, "/")
	if schemes := []string{"udp", "udp4", "udp6", "tcp", "tcp4", "tcp6", "ether"}; !slices.Contains(schemes, scheme) {
		return "", fmt.Errorf("%q: %w", uri, textfile.Unknown("scheme", scheme, schemes))
	}
	if scheme == "ether" {
		mac, err := net.ParseMAC(strings.Trim(rest, "[]"))
		if err != nil {
			return "", fmt.Errorf("%q: write it like ether://[02:00:5e:10:00:01]", uri)
		}
		return "ether://[" + mac.String() + "]", nil
	}
	if !strings.Contains(rest, ":") || strings.HasSuffix(rest, "]") {
		rest += ":" + defaultPort
	}
	host, port, err := splitAddress(rest)
	switch {
	case err != nil:
		return "", fmt.Errorf("%q: %w", uri, err)
	case host == "" || port == 0:
		return "", fmt.Errorf("%q needs a host and a port, like udp://192.0.2.1:6363", uri)
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		family := "6"
		if ip.Is4() {
			family = "4"
		}
		if len(scheme) == 4 && scheme[3:] != family {
			return "", fmt.Errorf("%q: %s is an IPv%s address", uri, host, family)
		}
		scheme = scheme[:3] + family
	}
	return scheme + "://" + net.JoinHostPort(host, strconv.Itoa(int(port))), nil
}

// splitAddress reads HOST:PORT. The host may be empty.
func splitAddress(address string) (host string, port uint16, err error) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, fmt.Errorf("bad address %q: write HOST:PORT, like 127.0.0.1:6363, [::1]:6363 or :6363", address)
	}
	n, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return "", 0, fmt.Errorf("bad port %q: ports run from 0 to 65535", portText)
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.Unmap().String(), uint16(n), nil
	}
	if host = strings.ToLower(host); host != "" && (!hostName.MatchString(host) || strings.Trim(host, "0123456789.") == "") {
		return "", 0, fmt.Errorf("bad host %q", host)
	}
	return host, uint16(n), nil
}

// NeedsLookup reports whether a link's URI has a host name, and not an address.
func NeedsLookup(uri string) bool {
	uri, _ = LinkURI(uri)
	scheme, address, _ := strings.Cut(uri, "://")
	_, err := netip.ParseAddrPort(address)
	return scheme != "ether" && err != nil
}
