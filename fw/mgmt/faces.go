package mgmt

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// dialTimeout lets the refusal arrive within a default Interest lifetime.
const dialTimeout = 3500 * time.Millisecond

func (m *Manager) createFace(_ *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	o := fw.FaceOptions{CongestionMarking: !m.cfg.NoCongestionMarking}
	applySettings(p, &o)
	if p.LocalURI != "" {
		var isDevice bool
		o.Interface, isDevice = strings.CutPrefix(p.LocalURI, "dev://")
		if !isDevice || !strings.HasPrefix(p.URI, "ether://") {
			return nil, refuse(nfd.StatusUnsupported, "LocalUri %q: only an ether:// face takes one, such as dev://eth0", p.LocalURI)
		}
	}
	ctx, cancel := context.WithTimeout(m.ctx, dialTimeout)
	defer cancel()
	face, err := m.fw.Dial(ctx, p.URI, o)
	switch {
	case err == nil, errors.Is(err, fw.ErrFaceExists):
	case statusOf(err) == nfd.StatusInternal:
		return nil, refuse(nfd.StatusConnectFailed, "%v", err)
	default:
		return nil, err
	}
	status := face.Status()
	body := settingsOf(status)
	body.URI, body.LocalURI = status.URI, status.LocalURI
	return body, err
}

func (m *Manager) updateFace(r *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	face := m.fw.Face(r.target(p))
	switch face {
	case nil:
		return nil, refuse(nfd.StatusNotFound, "there is no face %d", r.target(p))
	case m.face: // without its local fields, management could not tell who asks
		return nil, refuse(nfd.StatusForbidden, "face %d belongs to management", face.ID())
	}
	err := face.Update(func(o *fw.FaceOptions) { applySettings(p, o) })
	if refused, ok := errors.AsType[*fw.OptionError](err); ok {
		return refusedField(p, refused.Option), refuse(nfd.StatusConflict, "%v", err)
	}
	return settingsOf(face.Status()), err
}

func refusedField(p *nfd.Parameters, option string) *nfd.Parameters {
	var body nfd.Parameters
	switch option {
	case "Persistency":
		body.Persistency = p.Persistency
	case "MTU":
		body.MTU = p.MTU
	case "LocalFields":
		body.SetFlag(nfd.FaceLocalFields, new(true))
	case "Reliability":
		body.SetFlag(nfd.FaceReliability, new(true))
	}
	return &body
}

func (m *Manager) destroyFace(_ *request, p *nfd.Parameters) (*nfd.Parameters, error) {
	const firstOrdinaryFace = 256
	switch face := m.fw.Face(*p.FaceID); {
	case *p.FaceID == 0:
		return nil, refuse(nfd.StatusMalformed, "FaceId must not be 0")
	case face == nil:
	case face.ID() < firstOrdinaryFace:
		return nil, refuse(nfd.StatusForbidden, "face %d is part of the forwarder", face.ID())
	default:
		face.Close()
	}
	return p, nil
}

// applySettings changes the options that p names. Each number is kept within
// its Go type, and above the zero that would ask for the default.
func applySettings(p *nfd.Parameters, o *fw.FaceOptions) {
	bounded := func(v *uint64, most uint64) uint64 { return min(max(*v, 1), most) }
	o.LocalFields = nfd.Or(p.Flag(nfd.FaceLocalFields), o.LocalFields)
	o.Reliability = nfd.Or(p.Flag(nfd.FaceReliability), o.Reliability)
	o.CongestionMarking = nfd.Or(p.Flag(nfd.FaceCongestionMarking), o.CongestionMarking)
	if p.Persistency != nil {
		o.Persistency = fw.Persistency(min(*p.Persistency, math.MaxUint8))
	}
	if p.MTU != nil {
		o.MTU = int(bounded(p.MTU, ndn.MaxPacketSize))
	}
	if p.CongestionThreshold != nil {
		o.MarkThreshold = int(bounded(p.CongestionThreshold, math.MaxInt32))
	}
	if p.MarkingIntervalNs != nil {
		o.MarkInterval = time.Duration(bounded(p.MarkingIntervalNs, uint64(forever)))
	}
}

func settingsOf(s fw.FaceStatus) *nfd.Parameters {
	face := describe(s)
	return &nfd.Parameters{FaceID: &face.ID, Flags: &face.Flags, Persistency: &face.Persistency, Tuning: tuning(s.Options)}
}

func describe(s fw.FaceStatus) nfd.Face {
	o := s.Options
	face := nfd.Face{
		ID: s.ID, URI: s.URI, LocalURI: s.LocalURI, Persistency: nfd.Persistency(o.Persistency), LinkType: nfd.LinkType(s.LinkType),
		Flags: nfd.Bit(nfd.FaceLocalFields, o.LocalFields) | nfd.Bit(nfd.FaceReliability, o.Reliability) |
			nfd.Bit(nfd.FaceCongestionMarking, o.CongestionMarking),
	}
	if s.Local {
		face.Scope = nfd.Local
	}
	return face
}

func tuning(o fw.FaceOptions) nfd.Tuning {
	return nfd.Tuning{
		MarkingIntervalNs: new(uint64(o.MarkInterval)), CongestionThreshold: new(uint64(o.MarkThreshold)),
		MTU: new(uint64(cmp.Or(o.MTU, ndn.MaxPacketSize))),
	}
}

func packets(t fw.Traffic) nfd.Packets {
	return nfd.Packets{
		InInterests: t.InInterests, InData: t.InData, InNacks: t.InNacks,
		OutInterests: t.OutInterests, OutData: t.OutData, OutNacks: t.OutNacks,
	}
}

func (m *Manager) listFaces(ndn.Component) ([]byte, error) {
	return m.matchingFaces(&nfd.FaceFilter{}), nil
}

func (m *Manager) queryFaces(argument ndn.Component) ([]byte, error) {
	var filter nfd.FaceFilter
	if err := nfd.Decode(argument.Value, &filter); err != nil {
		return nil, refuse(nfd.StatusMalformed, "malformed FaceQueryFilter: %v", err)
	}
	return m.matchingFaces(&filter), nil
}

func (m *Manager) matchingFaces(filter *nfd.FaceFilter) (content []byte) {
	for _, face := range m.fw.Faces() {
		s := face.Status()
		record := nfd.FaceStatus{Face: describe(s), Tuning: tuning(s.Options), Packets: packets(s.Traffic), InBytes: s.InBytes, OutBytes: s.OutBytes}
		if s.Expires > 0 {
			record.ExpirationMs = new(uint64(s.Expires.Milliseconds()))
		}
		if filter.Matches(&record.Face) {
			content = nfd.Append(content, &record)
		}
	}
	return content
}

func (m *Manager) listChannels(ndn.Component) (content []byte, _ error) {
	for _, uri := range slices.Sorted(slices.Values(m.fw.Channels())) {
		content = nfd.Append(content, &nfd.Channel{LocalURI: uri})
	}
	return content, nil
}
