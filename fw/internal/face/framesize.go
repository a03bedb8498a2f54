package face

import (
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/ndn"
)

// UDP faces avoid IP fragmentation where they can. A full queue on the way drops the
// last IP fragments of many packets, the receiver's kernel keeps the others for 30 s,
// and once those fill its 4 MB it drops every fragment that comes.
//
// NDNLPv2 fragments have no such fault, but some applications cannot join them. So
// they replace IP's on a face that the operator made, and towards a peer that
// numbers its frames. We number our Interests to be known as such a peer.

// frameLimit is the largest frame that the face sends.
func (face *Face) frameLimit(o *Options) int {
	if o.MTU == 0 {
		return ndn.MaxPacketSize
	}
	if conn := face.conn.Load(); conn != nil && (o.Persistency != OnDemand || face.numbered.Load()) {
		if path, ok := (*conn).(transport.PathLimited); ok {
			if limit := path.PathLimit(); limit >= MinMTU {
				return min(o.MTU, limit)
			}
		}
	}
	return o.MTU
}

// numbersInterests reports whether the peer should learn that we join fragments.
func (face *Face) numbersInterests(o *Options, limit int) bool {
	return limit < ndn.MaxPacketSize && o.Persistency != OnDemand && face.spec.Key.Peer.IP.IsValid()
}
