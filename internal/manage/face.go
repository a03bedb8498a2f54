package manage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

var errNoFace = errors.New("no such face")

// Face is a face's status, with its flags by name.
type Face struct {
	nfd.FaceStatus
	Flags []string `json:"flags"`
}

func newFace(s nfd.FaceStatus) Face {
	return Face{s, flagNames(s.Flags, "local-fields", "reliability", "congestion-marking")}
}

// Faces is a list of faces, by id.
type Faces []Face

func (f Face) text(t *table) { Faces{f}.text(t) }

func (faces Faces) text(t *table) {
	t.row("ID", "REMOTE", "LOCAL", "SCOPE", "PERSISTENCY", "MTU", "FLAGS", "IN (I/D/N)", "OUT (I/D/N)")
	traffic := func(interests, data, nacks, bytes uint64) string {
		return fmt.Sprintf("%d/%d/%d %s", interests, data, nacks, units.Size(bytes).Approx())
	}
	for _, f := range faces {
		mtu, flags := "-", f.Flags
		if f.MTU != nil {
			mtu = fmt.Sprint(*f.MTU)
		}
		if f.LinkType != nfd.PointToPoint {
			flags = append([]string{f.LinkType.String()}, flags...)
		}
		t.row(f.ID, f.URI, f.LocalURI, f.Scope, f.Persistency, mtu, joined(flags),
			traffic(f.InInterests, f.InData, f.InNacks, f.InBytes), traffic(f.OutInterests, f.OutData, f.OutNacks, f.OutBytes))
	}
}

// Faces lists the faces.
func (c *Client) Faces(ctx context.Context) (Faces, error) { return c.faces(ctx, "faces/list") }

func (c *Client) faces(ctx context.Context, path string, filter ...ndn.Component) (Faces, error) {
	statuses, err := list[nfd.FaceStatus](ctx, c, path, filter...)
	faces := make(Faces, len(statuses))
	for i, s := range statuses {
		faces[i] = newFace(s)
	}
	slices.SortFunc(faces, func(a, b Face) int { return cmp.Compare(a.ID, b.ID) })
	return faces, err
}

// Face finds the one face that has this id or remote URI.
func (c *Client) Face(ctx context.Context, idOrURI string) (Face, error) {
	var filter nfd.FaceFilter
	if id, err := strconv.ParseUint(idOrURI, 10, 64); err == nil {
		filter.ID = &id
	} else if filter.URI, err = canonical(ctx, idOrURI); err != nil {
		return Face{}, err
	}
	faces, err := c.faces(ctx, "faces/query", nfd.Component(&filter))
	switch {
	case err != nil:
		return Face{}, err
	case len(faces) == 0:
		return Face{}, fmt.Errorf("%w: %q; see 'fwd face list'", errNoFace, idOrURI)
	case len(faces) > 1:
		return Face{}, fmt.Errorf("%d faces lead to %q; give the id from 'fwd face list'", len(faces), idOrURI)
	}
	return faces[0], nil
}

// FaceSettings changes what is not nil.
type FaceSettings struct {
	Persistency                    *nfd.Persistency
	MTU                            *uint64
	Reliability, CongestionMarking *bool
}

func (s FaceSettings) parameters() *nfd.Parameters {
	p := &nfd.Parameters{Persistency: s.Persistency, Tuning: nfd.Tuning{MTU: s.MTU}}
	p.SetFlag(nfd.FaceReliability, s.Reliability)
	p.SetFlag(nfd.FaceCongestionMarking, s.CongestionMarking)
	return p
}

// CreateFace makes a face, or applies the settings to the one that exists.
// Only Ethernet needs a local URI.
func (c *Client) CreateFace(ctx context.Context, uri, localURI string, s FaceSettings) (Face, error) {
	uri, err := canonical(ctx, uri)
	if err != nil {
		return Face{}, err
	}
	p := s.parameters()
	p.URI, p.LocalURI = uri, localURI
	response, err := c.conn.CommandSigned(ctx, "faces/create", p, c.Sign)
	body := nfd.Or(response.Body, nfd.Parameters{})
	id := fmt.Sprint(nfd.Or(body.FaceID, 0))
	switch {
	case response.Status == nfd.StatusConflict && body.FaceID != nil:
		if s.Persistency == nil && nfd.Or(body.Persistency, nfd.Persistent) == nfd.OnDemand {
			s.Persistency = new(nfd.Persistent) // the peer opened it, and it would close when idle
		}
		return c.UpdateFace(ctx, id, s)
	case err != nil:
		return Face{}, err
	}
	return c.Face(ctx, id)
}

// UpdateFace applies all of the settings or none.
func (c *Client) UpdateFace(ctx context.Context, idOrURI string, s FaceSettings) (Face, error) {
	face, err := c.Face(ctx, idOrURI)
	if err != nil {
		return Face{}, err
	}
	p := s.parameters()
	p.FaceID = &face.ID
	body, err := c.command(ctx, "faces/update", p)
	status := face.FaceStatus
	status.Persistency, status.Flags, status.Tuning = nfd.Or(body.Persistency, status.Persistency), nfd.Or(body.Flags, status.Flags), body.Tuning
	return newFace(status), err
}

// DestroyFace closes a face and returns its last status.
func (c *Client) DestroyFace(ctx context.Context, idOrURI string) (Face, error) {
	face, err := c.Face(ctx, idOrURI)
	if err == nil {
		_, err = c.command(ctx, "faces/destroy", &nfd.Parameters{FaceID: &face.ID})
	}
	return face, err
}

// Channels is a list of listeners.
type Channels []nfd.Channel

func (channels Channels) text(t *table) {
	for _, ch := range channels {
		t.row(ch.LocalURI)
	}
}

// Channels lists where the forwarder listens.
func (c *Client) Channels(ctx context.Context) (Channels, error) {
	return list[nfd.Channel](ctx, c, "faces/channels")
}

// canonical gives a UDP or TCP URI the form that forwarders report and NFD
// insists on: a versioned scheme, a numeric address and a port.
func canonical(ctx context.Context, uri string) (string, error) {
	scheme, _, ok := strings.Cut(strings.ToLower(uri), "://")
	if !ok {
		return "", fmt.Errorf("bad face %q: write a URI such as udp://192.0.2.1:6363, or an id", uri)
	}
	protocol := strings.TrimRight(scheme, "46")
	switch protocol {
	case "udp", "tcp":
	case "ether":
		return strings.ToLower(uri), nil
	default:
		return uri, nil
	}
	// An IPv6 zone may be written with % or with its escape.
	u, err := url.Parse(strings.Replace(strings.Replace(uri, "%25", "%", 1), "%", "%25", 1))
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/") != "" {
		return "", fmt.Errorf("bad face %q: write %s://HOST:PORT", uri, protocol)
	}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), "6363"), 10, 16)
	if err != nil || port == 0 {
		return "", fmt.Errorf("bad face %q: the port must be 1 to 65535", uri)
	}
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip"+scheme[len(protocol):], u.Hostname())
	if err != nil {
		return "", fmt.Errorf("bad face %q: %w", uri, err)
	}
	if literal, err := netip.ParseAddr(u.Hostname()); err == nil {
		addrs[0] = literal // the resolver drops a zone
	}
	addr, version := addrs[max(0, slices.IndexFunc(addrs, func(a netip.Addr) bool { return a.Unmap().Is4() }))].Unmap(), 6
	if addr.Is4() {
		version = 4
	}
	return fmt.Sprintf("%s%d://%s", protocol, version, netip.AddrPortFrom(addr, uint16(port))), nil
}
