package router

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/host"
	"github.com/tierfwd/tierfwd/router/internal/web"
	"github.com/tierfwd/tierfwd/tiers/disk"
)

// CheckHost reports what [Start] would refuse, for this user on this machine, in a
// config that is valid and passes [CheckFiles]. It changes nothing. A port, socket or
// disk that is in use passes, since the router that the config is for may have it.
// The warnings are faults that a router runs with.
func CheckHost(cfg config.Config) (warnings []error, _ error) {
	warning, memoryErr := checkMemory(cfg.Store, host.MemoryLimit())
	if warning != nil {
		warnings = append(warnings, warning)
	}
	_, listErr := loadErased(cfg, nil)
	listeners, listenErr := checkListeners(cfg)
	return warnings, errors.Join(memoryErr, listErr, checkDisks(cfg), checkUnix(cfg.Faces.Unix), listenErr,
		checkLinks(cfg, listeners), checkFaces(cfg.Faces))
}

func checkDisks(cfg config.Config) error {
	var disks []disk.Config
	for _, c := range cfg.Store.Disks {
		if open, _ := cfg.Extensions.Tier(c.Type, c.Settings); open != nil { // it has checked its settings
			continue
		}
		if c.Path == "" {
			var err error
			if c.Path, err = defaultDisk(1); err != nil {
				return err
			}
		}
		disks = append(disks, disk.Config{Path: c.Path, Size: int64(c.Size), WriteBudget: int64(c.WriteBudget)})
	}
	return disk.Check(disks...)
}

func checkUnix(c config.Unix) error {
	if c.Path == config.Off {
		return nil
	}
	var groupErr, pathErr error
	if _, notNumber := strconv.Atoi(c.Group); c.Group != "" && notNumber != nil {
		_, groupErr = user.LookupGroup(c.Group)
	}
	switch info, err := os.Lstat(c.Path); {
	case c.Path == "": // there is a per-user path to fall back on
	case err == nil && info.Mode().Type() != fs.ModeSocket:
		pathErr = fmt.Errorf("%s is there and is not a socket; move it or choose another path", c.Path)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		pathErr = err
	case !mayCreate(c.Path):
		pathErr = fmt.Errorf("no socket can be made in %s", filepath.Dir(c.Path))
	}
	return errors.Join(underKey("faces.unix.group", groupErr), underKey("faces.unix.path", pathErr))
}

// endpoint is a listener's address. That of a wildcard is unspecified.
type endpoint struct {
	key, network string
	netip.AddrPort
}

func (e endpoint) sharesPort(network string, port uint16) bool {
	return e.network == network && e.Port() == port && port != 0
}

func checkListeners(cfg config.Config) (good []endpoint, _ error) {
	var faults []error
	for _, l := range []struct{ key, network, address string }{
		{"http.listen", "tcp", cfg.HTTP.Listen},
		{"faces.udp.listen", "udp", cfg.Faces.UDP.Listen},
		{"faces.tcp.listen", "tcp", cfg.Faces.TCP.Listen},
		{"faces.websocket.listen", "tcp", cfg.Faces.WebSocket.Listen},
	} {
		if l.address == config.Off {
			continue
		}
		at, err := listenAddress(l.address)
		i := slices.IndexFunc(good, func(e endpoint) bool {
			return e.sharesPort(l.network, at.Port()) && (e.Addr() == at.Addr() || e.Addr().IsUnspecified() || at.Addr().IsUnspecified())
		})
		switch {
		case err != nil:
			faults = append(faults, underKey(l.key, err))
		case i >= 0:
			faults = append(faults, fmt.Errorf("%s: %s has port %d already", l.key, good[i].key, at.Port()))
		default:
			good = append(good, endpoint{l.key, l.network, at})
		}
	}
	return good, errors.Join(faults...)
}

// listenAddress resolves a checked HOST:PORT that this process could listen at.
func listenAddress(address string) (netip.AddrPort, error) {
	name, portText, _ := net.SplitHostPort(address)
	port, _ := strconv.ParseUint(portText, 10, 16)
	ip, err := netip.ParseAddr(name)
	if name == "" {
		ip, err = netip.IPv6Unspecified(), nil
	} else if err != nil {
		ip, err = lookUp(name)
	}
	if err == nil && !ip.IsUnspecified() && !isOwnAddress(ip) {
		err = fmt.Errorf("%s is not an address of this machine", ip)
	}
	return netip.AddrPortFrom(ip, uint16(port)), errors.Join(err, host.CheckPort(uint16(port)))
}

// lookUp prefers IPv4, as listening does.
func lookUp(name string) (netip.Addr, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	if err != nil {
		return netip.Addr{}, err
	}
	return ips[max(slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() }), 0)].Unmap(), nil
}

// isOwnAddress asks the kernel, with a socket that is closed unused.
func isOwnAddress(ip netip.Addr) bool {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// checkLinks passes host names, which a router resolves for as long as it runs.
func checkLinks(cfg config.Config, listeners []endpoint) error {
	var faults []error
	for _, l := range linksOf(cfg) {
		uri, _ := config.LinkURI(l.URI) // the config is checked
		scheme, address, _ := strings.Cut(uri, "://")
		peer, notIP := netip.ParseAddrPort(address)
		mac, notMAC := net.ParseMAC(strings.Trim(address, "[]"))
		var cause string
		switch {
		case scheme == "ether" && notMAC == nil && mac[0]&1 == 1, peer.Addr().IsMulticast():
			cause = "it is a multicast address"
		case notIP != nil:
			continue
		case peer.Addr().IsUnspecified():
			cause = "it is no host's address"
		case slices.ContainsFunc(listeners, func(e endpoint) bool {
			return e.sharesPort(scheme[:3], peer.Port()) && (e.Addr() == peer.Addr() || e.Addr().IsUnspecified() && isOwnAddress(peer.Addr()))
		}):
			cause = "it is this forwarder's own listener"
		default:
			continue
		}
		faults = append(faults, fmt.Errorf("link to %s: %s", l.URI, cause))
	}
	return errors.Join(faults...)
}

func checkFaces(c config.Faces) error {
	var tlsErr, ethernetErr error
	if ws := c.WebSocket; ws.Listen != config.Off && ws.CertFile != "" {
		_, tlsErr = web.TLS(ws.CertFile, ws.KeyFile, nil)
	}
	// An interface that is absent, or only matches a pattern, does not stop a start.
	if slices.ContainsFunc(c.Ethernet, func(e config.Ethernet) bool {
		_, err := net.InterfaceByName(e.Interface)
		return err == nil
	}) {
		ethernetErr = host.CheckEthernet()
	}
	return errors.Join(underKey("faces.websocket.cert_file", tlsErr), underKey("faces.ethernet", ethernetErr))
}

func underKey(key string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}
