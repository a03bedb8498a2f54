package fw

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/fw/strategy"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// tick is the step of a network's clock.
const tick = 10 * time.Millisecond

// network joins forwarders and applications by links with delays, on a fake
// clock. One goroutine delivers every frame, and shows it to the model first.
type network struct {
	t       *testing.T
	started time.Time
	nodes   []*node
	due     map[time.Duration][]func()
	trace   []traced

	mu   sync.Mutex
	sent []sentFrame // the forwarders' timers send too
}

type sentFrame struct {
	from *port
	wire []byte
	at   time.Duration
}

type traced struct {
	at    time.Duration
	topic string // empty for what concerns all
	text  func() string
}

type node struct {
	*rig
	id    int
	ports []*port
	model nodeModel
}

// port is a node's end of a link. It outlasts the faces that stand for it.
type port struct {
	*Face
	node    *node
	label   string
	spec    face.Spec
	options FaceOptions
	delay   time.Duration
	// routes holds the cost of each prefix.
	routes map[string]uint64
	// far is the other node's port. Without one, application gets the frames.
	far         *port
	application func(lp.Frame)
	// connection counts the ends of connections, which lose the frames in flight.
	connection int
	lossy      bool
}

func newNetwork(t *testing.T) *network {
	return &network{t: t, started: time.Now(), due: map[time.Duration][]func(){}}
}

func (n *network) now() time.Duration { return time.Since(n.started) }

func (n *network) addNode(strategyName string, plane Plane, seed uint64) *node {
	id := len(n.nodes)
	r := newRig(n.t, Config{
		Store: newStore(n.t, "lru", cs.Tier{}), MaxPITEntries: 4000, Plane: plane,
		Walk: strategy.WalkConfig{Router: fmt.Sprint(id), Domain: "d", SearchTime: time.Second},
	})
	var mu sync.Mutex
	source := rand.NewPCG(seed, uint64(id))
	r.random = func() uint64 {
		mu.Lock()
		defer mu.Unlock()
		return source.Uint64()
	}
	r.useStrategy(strategyName)
	added := &node{rig: r, id: id}
	added.model.init()
	n.nodes = append(n.nodes, added)
	return added
}

func (n *network) addPort(at *node, label string, spec face.Spec, o FaceOptions, delay time.Duration) *port {
	spec.URI = "test://" + label
	p := &port{node: at, label: fmt.Sprintf("%d:%s", at.id, label), spec: spec, options: o, delay: delay, routes: map[string]uint64{}}
	at.ports = append(at.ports, p)
	n.open(p)
	return p
}

func (n *network) link(a, b *node, delay time.Duration, siblings bool) *port {
	end := func(at, to *node) *port {
		o := FaceOptions{Neighbor: true}
		if siblings {
			o.Sibling = strategy.RouterIDOf(fmt.Sprint(to.id))
		}
		return n.addPort(at, fmt.Sprint(to.id), face.Spec{}, o, delay)
	}
	p, q := end(a, b), end(b, a)
	p.far, q.far = q, p
	return p
}

func (n *network) conn(p *port) transport.Conn {
	return transport.Func(func(wire []byte) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.sent = append(n.sent, sentFrame{p, bytes.Clone(wire), n.now()})
	})
}

// open gives a port a new face, with the port's routes.
func (n *network) open(p *port) {
	p.Face = must(p.node.addFace(p.spec, p.options, n.conn(p)))
	for prefix, cost := range p.routes {
		p.route(prefix, cost)
	}
}

func (p *port) route(prefix string, cost uint64) {
	p.routes[prefix] = cost
	if !p.inner().Closed() {
		must(0, p.node.AddNextHop(ndn.MustParseName(prefix), NextHop{p.ID(), cost}))
	}
}

func (p *port) unroute(prefix string) {
	delete(p.routes, prefix)
	p.node.RemoveNextHop(ndn.MustParseName(prefix), p.ID())
}

func (p *port) ends() []*port {
	if p.far == nil {
		return []*port{p}
	}
	return []*port{p, p.far}
}

// cut ends a link's connection, and with destroy its faces too.
func (n *network) cut(p *port, destroy bool) {
	n.collect()
	n.note("%s is cut", p.label)
	for _, end := range p.ends() {
		end.connection++
		end.node.model.disconnected(end)
		if destroy {
			end.Close()
		} else {
			end.inner().SetConn(nil)
		}
	}
}

// mend ends every fault of a link.
func (n *network) mend(p *port) {
	n.note("%s is mended", p.label)
	for _, end := range p.ends() {
		end.lossy = false
		if end.inner().Closed() {
			n.open(end)
		} else if !end.inner().Up() {
			end.inner().SetConn(n.conn(end))
		}
	}
}

func (n *network) after(delay time.Duration, do func()) {
	at := n.now() + max(delay.Truncate(tick), tick)
	n.due[at] = append(n.due[at], do)
}

// deliver hands a frame to a port's forwarder now.
func (n *network) deliver(to *port, frame lp.Frame) {
	if !to.inner().Up() {
		return
	}
	n.collect()
	n.noteFrame(to, "gets", frame)
	loops := to.node.drops(drop.Loop)
	to.Inject(frame.Append(nil))
	if to.node.drops(drop.Loop) == loops {
		to.node.model.received(to, frame, n.now())
	}
	n.collect()
}

// collect puts what the forwarders have sent on its way.
func (n *network) collect() {
	n.mu.Lock()
	sent := n.sent
	n.sent = nil
	n.mu.Unlock()
	for _, s := range sent {
		var frame lp.Frame
		must(0, frame.Decode(s.wire))
		p, connection := s.from, s.from.connection
		n.noteFrame(p, "sends", frame)
		if name, broken := p.node.model.sent(p, frame, s.at); broken != "" {
			n.fail(name, "%s: %s", p.label, broken)
		}
		n.after(p.delay, func() {
			switch {
			case p.lossy, p.connection != connection:
			case p.far != nil:
				n.deliver(p.far, frame)
			case p.application != nil:
				p.application(frame)
			}
		})
	}
}

// run lets time pass. each runs at every tick.
func (n *network) run(span time.Duration, each func()) {
	for range span / tick {
		time.Sleep(tick)
		synctest.Wait()
		n.collect()
		for _, do := range n.due[n.now()] {
			do()
		}
		delete(n.due, n.now())
		each()
		n.collect()
		for _, at := range n.nodes {
			if name, broken := at.model.check(at, n.now()); broken != "" {
				n.fail(name, "%s", broken)
			}
		}
	}
}

func (n *network) note(format string, args ...any) {
	n.trace = append(n.trace, traced{n.now(), "", func() string { return fmt.Sprintf(format, args...) }})
}

func (n *network) noteFrame(p *port, verb string, frame lp.Frame) {
	var i ndn.Interest
	var d ndn.Data
	if i.Decode(frame.Fragment) == nil {
		n.trace = append(n.trace, traced{n.now(), topic(i.Name), func() string {
			return fmt.Sprintf("%s %s %.40s, nonce %x, for %v, %+v, walk %x", p.label, verb, describe(frame), i.Nonce, i.Lifetime, keyOf(&i).selectors, walkOf(frame))
		}})
	} else if d.Decode(frame.Fragment) == nil {
		n.trace = append(n.trace, traced{n.now(), topic(d.Name), func() string {
			return fmt.Sprintf("%s %s Data %s: %s", p.label, verb, d.Name, d.Content)
		}})
	}
}

// topic is the part of a name that an Interest and its Data share.
func topic(name ndn.Name) string { return string(name.Prefix(2)) }

// fail shows what has lately happened to a topic and to the links.
func (n *network) fail(topic, format string, args ...any) {
	n.t.Helper()
	var story strings.Builder
	lines := slices.DeleteFunc(n.trace, func(e traced) bool { return e.topic != "" && e.topic != topic })
	for _, e := range lines[max(0, len(lines)-200):] {
		fmt.Fprintf(&story, "%8v %s\n", e.at, e.text())
	}
	n.t.Fatalf("at %v: %s\n%s", n.now(), fmt.Sprintf(format, args...), &story)
}
