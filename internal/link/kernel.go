package link

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/tierfwd/tierfwd/internal/netns"
)

// Port is the UDP port of every peer in a namespace.
const Port = 6363

const (
	mtu = 9000 // any NDN packet fits, so that loss is per packet
	// headers is what Ethernet, IPv4 and UDP add, which rates do not count.
	headers = 42
)

// Fabric makes links of veth pairs between namespaces.
//
// With netem, a link is one pair. Without, it is two pairs that meet in the
// fabric's own namespace, where a relay delays and loses packets, and tbf then
// queues them and sets the rate.
type Fabric struct {
	middle *netns.Namespace
	netem  bool
	packet int
	links  int
}

// NewFabric takes the size of a typical packet, since netem counts its queue in those.
func NewFabric(packet int) (*Fabric, error) {
	middle, err := netns.New()
	if err != nil {
		return nil, err
	}
	netem := middle.Batch("tc", "qdisc add dev lo root netem", "qdisc delete dev lo root") == nil
	return &Fabric{middle: middle, netem: netem, packet: packet}, nil
}

// Close must follow that of the links.
func (f *Fabric) Close() { f.middle.Close() }

// A device is one side of a veth pair.
type device struct {
	in   *netns.Namespace
	name string
	addr netip.Addr
}

// Connect links two namespaces.
func (f *Fabric) Connect(a, b *netns.Namespace, seed uint64) (*Link, error) {
	f.links++
	// Each link has eight addresses of 10.0.0.0/8, as two networks of four.
	side := func(in *netns.Namespace, host uint32) device {
		addr := binary.BigEndian.AppendUint32(nil, 10<<24|uint32(f.links)<<3|host)
		return device{in, fmt.Sprintf("link%d-%d", f.links, host), netip.AddrFrom4([4]byte(addr))}
	}
	if f.netem {
		ends := [2]device{side(a, 1), side(b, 2)}
		return &Link{
			far:    [2]netip.AddrPort{netip.AddrPortFrom(ends[1].addr, Port), netip.AddrPortFrom(ends[0].addr, Port)},
			kernel: &shaper{ends, func(s Shape) string { return netem(s, f.packet) }},
		}, pair(ends[0], ends[1])
	}
	ends, middle := [2]device{side(a, 1), side(b, 5)}, [2]device{side(f.middle, 2), side(f.middle, 6)}
	if err := errors.Join(pair(ends[0], middle[0]), pair(ends[1], middle[1])); err != nil {
		return nil, err
	}
	l := &Link{near: [2]netip.Addr{ends[0].addr, ends[1].addr}, kernel: &shaper{middle, tbf}}
	return l, l.startRelay(f.middle, [2]netip.Addr{middle[0].addr, middle[1].addr}, seed)
}

// pair gives both sides one hardware address and turns ARP off, since ARP would
// wait in the link's queue and be lost with its packets.
func pair(a, b device) error {
	raise := func(d device) string {
		return fmt.Sprintf("address add %s/30 dev %[2]s\nlink set dev %[2]s address 02:00:00:00:00:01 mtu %d arp off up", d.addr, d.name, mtu)
	}
	if err := a.in.Batch("ip", fmt.Sprintf("link add name %s type veth peer name %s netns %s", a.name, b.name, b.in.Path()), raise(a)); err != nil {
		return err
	}
	return b.in.Batch("ip", raise(b))
}

// A shaper sets the queueing discipline of the devices that send on a link.
type shaper struct {
	devices [2]device
	qdisc   func(Shape) string
}

func (s *shaper) reshape(shape Shape) error {
	for _, d := range s.devices {
		if err := d.in.Batch("tc", fmt.Sprintf("qdisc replace dev %s root %s", d.name, s.qdisc(shape))); err != nil {
			return err
		}
	}
	return nil
}

func tbf(s Shape) string {
	if s.Rate == 0 || s.Down {
		return "pfifo limit 10000"
	}
	burst := max(mtu+headers, s.Rate/1000)
	return fmt.Sprintf("stab overhead -%d tbf rate %.0fbit burst %.0f limit %d", headers, max(8*s.Rate, 8), burst, min(s.queueLimit(), maxHeld))
}

func netem(s Shape, packet int) string {
	if s.Down {
		return "netem loss 100%"
	}
	// The limit counts packets on the wire too. Any rate keeps them in order.
	held, rate := float64(maxHeld), 1e11
	if s.Rate > 0 {
		held, rate = min(float64(s.queueLimit())+s.Rate*s.Delay.Seconds(), maxHeld), s.Rate
	}
	return fmt.Sprintf("netem limit %d delay %dus %dus loss %.4f%% rate %.0fbit -%d",
		int(held)/packet+1, s.Delay.Microseconds(), s.Jitter.Microseconds(), 100*s.Loss, max(8*rate, 8), headers)
}
