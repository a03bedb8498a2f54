package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Link is a resolved link between nodes A and B. The rest is as in
// [LinkSettings], and holds for each direction.
type Link struct {
	A, B          int
	Rate          float64
	Delay, Jitter time.Duration
	Loss          float64
	Queue         int64
	Cost          float64
}

// Change is a resolved event on a link or on a node.
type Change struct {
	At     time.Duration
	Action string
	// Link and Node are indices, and one of them is -1.
	Link, Node int
	// To holds the link's settings from now on.
	To Link
}

func (l *Link) override(s LinkSettings, unit int64) {
	if s.Rate != nil {
		l.Rate = s.Rate.Bytes(unit)
	}
	if s.Queue != nil {
		l.Queue = s.Queue.Bytes(unit)
	}
	l.Delay, l.Jitter = valueOr(s.Delay, l.Delay), valueOr(s.Jitter, l.Jitter)
	l.Loss, l.Cost = valueOr(s.Loss, l.Loss), valueOr(s.Cost, l.Cost)
}

func (u *Setup) resolveLinks() error {
	s := u.Scenario
	for i, given := range u.Graph.Links {
		l := Link{A: given.A, B: given.B, Cost: 1}
		l.override(s.Link, u.Unit)
		l.override(LinkSettings{Delay: given.Delay, Jitter: given.Jitter, Loss: given.Loss, Cost: given.Cost}, u.Unit)
		if given.Rate != nil {
			l.Rate = float64(*given.Rate)
		}
		u.Links = append(u.Links, l)
		a, b := &u.Nodes[l.A], &u.Nodes[l.B]
		siblings := a.Walk.Domain != "" && a.Walk.Domain == b.Walk.Domain
		a.Ports = append(a.Ports, Port{Link: i, Peer: l.B, Sibling: siblings})
		b.Ports = append(b.Ports, Port{Link: i, Peer: l.A, Sibling: siblings})
	}
	for i, rule := range s.Links {
		links, err := u.linksBetween(rule.Between)
		if err != nil {
			return s.fault(item("links", i)+".between", err)
		}
		for _, l := range links {
			u.Links[l].override(rule.LinkSettings, u.Unit)
		}
	}
	return nil
}

func (u *Setup) linksBetween(ends []string) ([]int, error) {
	var sides [2][]int
	for i := range sides {
		var err error
		if sides[i], err = (Selection{ends[i]}).resolve(u.Graph); err != nil {
			return nil, err
		}
	}
	var links []int
	for _, n := range sides[0] {
		for _, port := range u.Nodes[n].Ports {
			if _, found := slices.BinarySearch(sides[1], port.Peer); found {
				links = append(links, port.Link)
			}
		}
	}
	if len(links) == 0 {
		return nil, fmt.Errorf("no link joins %q and %q", ends[0], ends[1])
	}
	slices.Sort(links)
	return slices.Compact(links), nil
}

// eventsInOrder returns the indices of the events, by time.
func (s *Scenario) eventsInOrder() []int {
	order := make([]int, len(s.Events))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(s.Events[a].At, s.Events[b].At) })
	return order
}

func (u *Setup) resolveEvents() error {
	s, current := u.Scenario, slices.Clone(u.Links)
	for _, i := range s.eventsInOrder() {
		e := s.Events[i]
		switch e.Action {
		case Shift:
		case Kill, Restart:
			n, ok := u.Graph.Find(e.Node)
			if !ok {
				return s.fault(item("events", i)+".node", textfile.Unknown("node", e.Node, nodeNames(u.Graph)))
			}
			u.Changes = append(u.Changes, Change{At: e.At, Action: e.Action, Link: -1, Node: n})
		default:
			links, err := u.linksBetween(e.Link)
			if err != nil {
				return s.fault(item("events", i)+".link", err)
			}
			for _, l := range links {
				if current[l].override(e.LinkSettings, u.Unit); e.Action == Restore {
					current[l] = u.Links[l]
				}
				u.Changes = append(u.Changes, Change{At: e.At, Action: e.Action, Link: l, Node: -1, To: current[l]})
			}
		}
	}
	return nil
}
