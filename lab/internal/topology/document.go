package topology

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// document is a GraphML or GML file, whose parts may come in any order.
type document struct {
	graph        element
	nodes, edges []*element
	// labelsFirst lets a label take a name that is another node's id. NetworkX
	// numbers the nodes of a GML file, and keeps their real names in the labels.
	labelsFirst bool
	values      int // the attributes so far
}

// element is a node, an edge, or the graph itself.
type element struct {
	id, source, target string
	attributes         []attribute
	line               int
}

func (d *document) add(e *element, key, value string) error {
	if len(e.attributes) == maxAttributes {
		return fmt.Errorf("an element has more than the limit of %d attributes", maxAttributes)
	}
	if d.values++; d.values > maxValues {
		return fmt.Errorf("has more than the limit of %d attributes in all", maxValues)
	}
	e.attributes = append(e.attributes, attribute{key, strings.TrimSpace(value)})
	return nil
}

// start adds a node or an edge, unless that passes a limit.
func (d *document) start(kind string, line int) (*element, error) {
	e := &element{line: line}
	if kind == "node" {
		d.nodes = append(d.nodes, e)
	} else {
		d.edges = append(d.edges, e)
	}
	if len(d.nodes) > MaxNodes || len(d.edges) > maxListed {
		return nil, errTooLarge()
	}
	return e, nil
}

// build makes the graph. Direction is ignored.
func (r *reader) build(d *document) error {
	for _, a := range d.graph.attributes {
		switch strings.ToLower(a.key) {
		case "delay_unit": // as FNSS writes them
			r.units[delay] = a.value
		case "capacity_unit":
			r.units[rate] = a.value
		}
	}
	labels, places := make([]string, len(d.nodes)), make([]*place, len(d.nodes))
	for _, e := range d.nodes {
		r.line = e.line
		n, err := r.declare(e.id)
		if err != nil {
			return err
		}
		if labels[n], places[n], err = r.readNode(e); err != nil {
			return err
		}
	}
	for _, e := range d.edges {
		r.line = e.line
		a, hasSource := r.Find(e.source)
		b, hasTarget := r.Find(e.target)
		if !hasSource || !hasTarget {
			return fmt.Errorf("edge from %.40q to %.40q names a node that is not declared", e.source, e.target)
		}
		if err := r.addWith(Link{A: a, B: b}, e.attributes); err != nil {
			return err
		}
	}
	r.line = 0
	for i := range r.Links {
		if l := &r.Links[i]; l.Delay == nil && places[l.A] != nil && places[l.B] != nil {
			l.Delay = new(places[l.A].delayTo(*places[l.B]))
			r.Notes.Count("links whose delay comes from their ends' coordinates, at two thirds of the speed of light", 0)
		}
	}
	r.nameByLabel(labels, d.labelsFirst)
	return nil
}

func (r *reader) readNode(e *element) (label string, at *place, err error) {
	var latitude, longitude *float64
	for _, a := range e.attributes {
		switch strings.ToLower(a.key) {
		case "label":
			label = a.value
		case "latitude", "lat":
			latitude, err = parseDegrees(a.value, 90)
		case "longitude", "lon", "lng":
			longitude, err = parseDegrees(a.value, 360)
		default:
			r.Notes.Name("left out of the nodes", a.key)
		}
		if err != nil {
			return "", nil, fmt.Errorf("%.40s: %w", a.key, err)
		}
	}
	if latitude != nil && longitude != nil {
		at = &place{*latitude, *longitude}
	}
	return label, at, nil
}

// parseDegrees returns nil for a value that is marked as missing.
func parseDegrees(text string, most float64) (*float64, error) {
	if slices.Contains([]string{"", "none", "nan", "na", "null"}, strings.ToLower(text)) {
		return nil, nil
	}
	degrees, err := textfile.ParseNumber(strings.Replace(text, ",", ".", 1))
	if err == nil && math.Abs(degrees) > most {
		err = fmt.Errorf("expected degrees from -%[1]g to %[1]g, found %.40[2]q", most, text)
	}
	return &degrees, err
}

// place is a position in degrees.
type place struct{ latitude, longitude float64 }

// delayTo is the time that light in glass takes along the great circle.
func (p place) delayTo(q place) time.Duration {
	const earthRadius, speed, radians = 6371e3, 299_792_458 * 2.0 / 3, math.Pi / 180 // metres and seconds
	haversine := func(degrees float64) float64 { return (1 - math.Cos(degrees*radians)) / 2 }
	h := haversine(q.latitude-p.latitude) + math.Cos(p.latitude*radians)*math.Cos(q.latitude*radians)*haversine(q.longitude-p.longitude)
	seconds := 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1))) / speed
	return time.Duration(seconds * 1e9).Round(time.Microsecond)
}

// nameByLabel names nodes by their labels. Each can still be found by its id.
// A label that would be ambiguous gets the id added.
func (r *reader) nameByLabel(labels []string, labelsFirst bool) {
	uses := map[string]int{"all": 1, "none": 1, "leaves": 1, Consumers: 1, Producers: 1, Caches: 1}
	for n, label := range labels {
		if id := r.Nodes[n].Name; label != id && (label == "" || !labelsFirst) {
			uses[id]++
		}
		uses[label]++
	}
	for n, label := range labels {
		node := &r.Nodes[n]
		if label == "" || label == node.Name {
			continue
		}
		if uses[label] > 1 {
			for label += "-" + node.Name; uses[label] > 0; {
				label += "'"
			}
			uses[label]++
			r.Notes.Name("nodes whose label is not theirs alone, so their id is added to it", label)
		}
		node.ID, node.Name, r.index[nameKey(label)] = node.Name, label, n
	}
}
