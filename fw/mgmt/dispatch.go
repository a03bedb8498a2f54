package mgmt

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	replyFreshness = time.Second
	// replyOverhead is room for all of a reply but its name and content.
	replyOverhead = 200
	nackOverhead  = 24
	maxStatusText = 300
)

// command is one verb. run gets parameters that have the required fields and
// no others but the allowed ones, and may return a body along with an error.
type command struct {
	required, allowed []nfd.Field
	run               func(*request, *nfd.Parameters) (*nfd.Parameters, error)
}

func (m *Manager) commandTable() map[string]command {
	type fields = []nfd.Field
	name := fields{nfd.FieldName}
	settings := fields{
		nfd.FieldPersistency, nfd.FieldFlags, nfd.FieldMask,
		nfd.FieldMarkingInterval, nfd.FieldCongestionThreshold, nfd.FieldMTU,
	}
	return map[string]command{
		"faces/create":          {fields{nfd.FieldURI}, append(fields{nfd.FieldLocalURI}, settings...), m.createFace},
		"faces/update":          {nil, append(fields{nfd.FieldFaceID}, settings...), m.updateFace},
		"faces/destroy":         {fields{nfd.FieldFaceID}, nil, m.destroyFace},
		"fib/add-nexthop":       {name, fields{nfd.FieldFaceID, nfd.FieldCost}, m.addNextHop},
		"fib/remove-nexthop":    {name, fields{nfd.FieldFaceID}, m.removeNextHop},
		"rib/register":          {name, fields{nfd.FieldFaceID, nfd.FieldOrigin, nfd.FieldCost, nfd.FieldFlags, nfd.FieldExpiration}, m.register},
		"rib/unregister":        {name, fields{nfd.FieldFaceID, nfd.FieldOrigin}, m.unregister},
		"strategy-choice/set":   {fields{nfd.FieldName, nfd.FieldStrategy}, nil, m.setStrategy},
		"strategy-choice/unset": {name, nil, m.unsetStrategy},
		"cs/config":             {nil, fields{nfd.FieldCapacity, nfd.FieldFlags, nfd.FieldMask}, m.configureStore},
		"cs/erase":              {name, fields{nfd.FieldCount}, m.erase},
	}
}

// serve answers every request, except a subscription that has to wait.
func (m *Manager) serve(r *request) {
	path := r.Name.At(2).String() + "/" + r.Name.At(3).String()
	cmd, isCommand := m.commands[path]
	switch {
	case path == "rib/announce":
		m.respond(r, path, m.announce)
	case !r.local && path != "rib/register" && path != "rib/unregister":
		m.fail(r, m.malformed(r, nfd.StatusForbidden, "only prefix registration is served under %v", m.remote))
	case isCommand:
		m.respond(r, path, func(r *request) (*nfd.Parameters, error) { return m.execute(cmd, r) })
	case path == "faces/events":
		m.subscribe(r)
	case m.datasets[path] != nil:
		m.serveDataset(r, m.datasets[path])
	default:
		m.fail(r, refuse(nfd.StatusUnknownCommand, "there is no command or dataset %s", path))
	}
}

func (m *Manager) execute(c command, r *request) (*nfd.Parameters, error) {
	p, err := nfd.ParseCommand(r.Name)
	if err == nil {
		err = p.Check(c.required, c.allowed)
	}
	switch {
	case err != nil:
		return nil, m.malformed(r, nfd.StatusMalformed, "%v", err)
	case len(r.Name)+len(r.Name.At(4).Value)+maxStatusText+replyOverhead > ndn.MaxPacketSize:
		return nil, m.malformed(r, nfd.StatusNameTooLong, "the reply would not fit a packet")
	}
	if err := m.authenticate(r, nfd.Or(p.Name, nil)); err != nil {
		return nil, err
	}
	return c.run(r, p)
}

func (m *Manager) respond(r *request, path string, run func(*request) (*nfd.Parameters, error)) {
	body, err := run(r)
	response := responseTo(err)
	response.Body = body
	m.cfg.Logger.Debug("management command", "command", path, "face", r.face, "status", response.Status, "text", response.Text)
	m.send(&ndn.Data{Name: r.Name, Content: nfd.Append(nil, &response)})
}

// fail answers a request that ran no command. One that could be for a dataset
// gets an application Nack, lest the response be read as the dataset.
func (m *Manager) fail(r *request, err error) {
	const contentNack = 3
	d := &ndn.Data{Name: r.Name, Content: nfd.Append(nil, new(responseTo(err)))}
	if r.CanBePrefix {
		d.ContentType = contentNack
	}
	m.send(d)
}

func (m *Manager) send(d *ndn.Data) {
	d.Freshness = replyFreshness
	m.face.Inject((&lp.Frame{Header: lp.Header{NoCache: true}, Fragment: d.Append(nil)}).Append(nil))
}

// nack returns the frame that sends the request back.
func (r *request) nack(reason lp.NackReason) []byte {
	return (&lp.Frame{Header: lp.Header{Nack: true, Reason: reason}, Fragment: r.Wire}).Append(make([]byte, 0, len(r.Wire)+nackOverhead))
}

// refusal is an error with a status of its own.
type refusal struct {
	status nfd.Status
	text   string
}

func (r *refusal) Error() string { return r.text }

func refuse(status nfd.Status, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

func responseTo(err error) nfd.Response {
	if err == nil {
		return nfd.Response{Status: nfd.StatusOK, Text: "OK"}
	}
	text := err.Error()
	return nfd.Response{Status: statusOf(err), Text: strings.ToValidUTF8(text[:min(len(text), maxStatusText)], "")}
}

func statusOf(err error) nfd.Status {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.status
	}
	for cause, status := range map[error]nfd.Status{
		fw.ErrBadURI:             nfd.StatusMalformed,
		fw.ErrRootStrategy:       nfd.StatusMalformed,
		fw.ErrUnknownStrategy:    nfd.StatusNotFound,
		fw.ErrUnsupported:        nfd.StatusUnsupported,
		fw.ErrFaceExists:         nfd.StatusConflict,
		fw.ErrStrategyParameters: nfd.StatusConflict,
		fw.ErrNoFace:             nfd.StatusNoFace,
		fw.ErrPrefixTooLong:      nfd.StatusNameTooLong,
		fw.ErrLimit:              nfd.StatusUnavailable,
		fw.ErrClosed:             nfd.StatusUnavailable,
	} {
		if errors.Is(err, cause) {
			return status
		}
	}
	return nfd.StatusInternal
}

// target is the face that a command is about: the one it names, or its sender.
func (r *request) target(p *nfd.Parameters) uint64 {
	if id := nfd.Or(p.FaceID, 0); id != 0 {
		return id
	}
	return r.face
}
