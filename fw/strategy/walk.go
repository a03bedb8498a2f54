package strategy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/tierfwd/tierfwd/internal/prefixmap"
	"github.com/tierfwd/tierfwd/ndn"
)

// WalkConfig places a router in a domain for the random-walk strategy. A
// request that misses visits the domain's other routers, its siblings, in
// random order. When its time is spent it follows the routes up to the next
// level, where a new walk starts.
type WalkConfig struct {
	// Router is this router's name, unique in its domain.
	Router string `yaml:"router" json:"router"`
	// Domain is the same on all siblings.
	Domain string `yaml:"domain" json:"domain"`
	// SearchTime bounds a walk (T). With 0, requests go straight up.
	SearchTime time.Duration `yaml:"search_time" json:"search_time"`
	// HopTime is what a step to a sibling takes (1/γ). Routers share no clock,
	// so each step takes this much off the time left.
	HopTime time.Duration `yaml:"hop_time" json:"hop_time"`
	// Contents overrides SearchTime by longest prefix.
	Contents []WalkContent `yaml:"contents" json:"contents,omitempty"`
}

// WalkContent is the search time of the names under a prefix.
type WalkContent struct {
	Prefix     string        `yaml:"prefix" json:"prefix"`
	SearchTime time.Duration `yaml:"search_time" json:"search_time"`
}

// DefaultWalkConfig allows ten steps between routers of one site.
func DefaultWalkConfig() WalkConfig {
	return WalkConfig{SearchTime: 10 * time.Millisecond, HopTime: time.Millisecond}
}

// RouterID stands for a router's name in a walk. It is never 0.
type RouterID uint32

// RouterIDOf derives the same ID from a name on every router.
func RouterIDOf(name string) RouterID { return max(RouterID(xxh3.HashString(name)), 1) }

const (
	walkVersion = 1
	walkHeader  = 1 + 8 + 4 + 8 // version, ID, domain, time left
	maxVisited  = 64            // a walk that has left this many routers goes up
)

// Walk is one search inside a domain.
type Walk struct {
	// ID tells walks for one name apart, so that none waits on another.
	ID uint64

	domain  uint32
	left    time.Duration
	steps   int
	visited [maxVisited]RouterID
}

// Append encodes the walk, big-endian: a version byte, the ID (8 bytes), the
// domain (4), the nanoseconds left (8), and each router visited (4).
func (w *Walk) Append(dst []byte) []byte {
	dst = append(dst, walkVersion)
	dst = binary.BigEndian.AppendUint64(dst, w.ID)
	dst = binary.BigEndian.AppendUint32(dst, w.domain)
	dst = binary.BigEndian.AppendUint64(dst, uint64(w.left))
	for _, id := range w.visited[:w.steps] {
		dst = binary.BigEndian.AppendUint32(dst, uint32(id))
	}
	return dst
}

func (w *Walk) hasVisited(id RouterID) bool { return slices.Contains(w.visited[:w.steps], id) }

// Walker makes one router's walk decisions. Any goroutine may use it.
type Walker struct {
	self       RouterID
	domain     uint32
	searchTime time.Duration
	contents   prefixmap.Map[time.Duration]
}

// NewWalker checks the settings.
func NewWalker(cfg WalkConfig) (*Walker, error) {
	switch {
	case cfg.SearchTime < 0:
		return nil, errors.New("search_time is negative; 0 turns the search off")
	case cfg.HopTime <= 0:
		return nil, errors.New("hop_time must be above 0")
	}
	k := &Walker{self: RouterIDOf(cfg.Router), domain: uint32(xxh3.HashString(cfg.Domain)), searchTime: cfg.SearchTime}
	for i, c := range cfg.Contents {
		if c.SearchTime < 0 {
			return nil, fmt.Errorf("contents.%d.search_time is negative; 0 turns the search off", i)
		}
		if err := k.contents.Add(c.Prefix, c.SearchTime); err != nil {
			return nil, fmt.Errorf("contents.%d.prefix: %w", i, err)
		}
	}
	return k, nil
}

// Start begins a walk for a request from outside the domain. id is random.
func (k *Walker) Start(name ndn.Name, id uint64) Walk {
	return Walk{ID: id, domain: k.domain, left: k.contents.Match(name, k.searchTime)}
}

// Resume decodes a walk that a neighbour sent. If it is malformed or belongs
// to another domain, the request counts as one from outside.
func (k *Walker) Resume(b []byte) (w Walk, ok bool) {
	list := len(b) - walkHeader
	if list < 0 || list%4 != 0 || list/4 > maxVisited || b[0] != walkVersion {
		return Walk{}, false
	}
	w.ID = binary.BigEndian.Uint64(b[1:])
	w.domain = binary.BigEndian.Uint32(b[9:])
	w.left = time.Duration(binary.BigEndian.Uint64(b[13:]))
	if w.domain != k.domain || w.left < 0 {
		return Walk{}, false
	}
	w.steps = list / 4
	for i := range w.steps {
		w.visited[i] = RouterID(binary.BigEndian.Uint32(b[walkHeader+4*i:]))
	}
	return w, true
}

// Next takes a walk that has missed here one step further. It returns the
// index of a sibling not yet visited, chosen by random, or -1 to go up. hop is
// the time that a step would take. spent is what came off the time left: a
// simulator lets that much pass, and a forwarder sends at once.
func (k *Walker) Next(w *Walk, siblings []RouterID, hop time.Duration, random uint64) (next int, spent time.Duration) {
	if w.steps == maxVisited || w.left == 0 || w.hasVisited(k.self) {
		return -1, 0
	}
	w.visited[w.steps] = k.self
	w.steps++
	var buf [maxVisited]int
	open := buf[:0]
	for i, id := range siblings {
		if !w.hasVisited(id) {
			open = append(open, i)
		}
	}
	if len(open) == 0 {
		return -1, 0
	}
	if hop > w.left {
		spent, w.left = w.left, 0
		return -1, spent
	}
	w.left -= hop
	return open[random%uint64(len(open))], hop
}
