package vipd

import (
	"sync"

	"github.com/tierfwd/tierfwd/vipd/internal/message"
	"github.com/tierfwd/tierfwd/vipd/internal/summary"
)

const (
	// summaryShare is the part of a link that summaries may take.
	summaryShare = 0.005
	// updatesPerSlot bounds the updates for one neighbour, and so their burst.
	updatesPerSlot = 32
	// messageOverhead is what the message around an update takes of the link.
	messageOverhead = 180
	// minAllowance lets a few changes cross even the slowest link in each slot.
	minAllowance = messageOverhead + 128
)

// holdings is what the node's store holds. The store writes it and the plane
// reads it, each for microseconds at a time.
type holdings struct {
	mu  sync.Mutex
	set *summary.Set
}

// sharing is the exchange of summaries over one link.
type sharing struct {
	feed summary.Feed
	// allowance is the bytes left for updates in this slot.
	allowance int
	filter    summary.Filter
}

// Hold notes that the node's store has gained or lost an object. Any goroutine
// may call it.
func (p *Plane) Hold(key uint64, held bool) {
	p.held.mu.Lock()
	defer p.held.mu.Unlock()
	if held {
		p.held.set.Add(key)
	} else {
		p.held.set.Remove(key)
	}
}

// AppendSummary appends the next update of the node's summary for a link, which
// the host hands to [Plane.ReceiveSummary] at the other end. It appends nothing
// once the neighbour is up to date, or the slot's share of the link is spent.
func (p *Plane) AppendSummary(dst []byte, link uint64) []byte {
	s := p.sharingOf(link)
	if s == nil {
		return dst
	}
	p.held.mu.Lock()
	defer p.held.mu.Unlock()
	out := s.feed.Append(dst, p.held.set, min(s.allowance-messageOverhead, message.MaxSummary))
	s.allowance -= messageOverhead + len(out) - len(dst)
	return out
}

// ReceiveSummary takes an update of a neighbour's summary. It ignores one from
// a link that shares none.
func (p *Plane) ReceiveSummary(link uint64, update []byte) error {
	if s := p.sharingOf(link); s != nil {
		return s.filter.Apply(update)
	}
	return nil
}

func (p *Plane) sharingOf(link uint64) *sharing {
	if i, ok := p.linkOf[link]; ok {
		return p.links[i].sharing
	}
	return nil
}

// share starts or ends a link's exchange of summaries. A start owes the neighbour
// everything, and knows nothing of it.
func (p *Plane) share(l *link, on bool) {
	if on == (l.sharing != nil) {
		return
	}
	l.sharing = nil
	if on {
		l.sharing = new(sharing)
	}
	var holders []holder
	p.feeds = nil
	for i := range p.links {
		if s := p.links[i].sharing; s != nil {
			holders, p.feeds = append(holders, holder{p.links[i].id, &s.filter}), append(p.feeds, &s.feed)
		}
	}
	p.tables.holders.Store(&holders)
}

// allotSummaries gives each link its share of a new slot. At most half of that
// repeats the summary, once a window if there is room.
func (p *Plane) allotSummaries() {
	p.held.mu.Lock()
	p.held.set.Publish(p.feeds)
	p.totals.Summarized = p.held.set.Len()
	p.held.mu.Unlock()
	for i := range p.links {
		if l := &p.links[i]; l.sharing != nil {
			const most = updatesPerSlot * (messageOverhead + message.MaxSummary)
			l.sharing.allowance = int(min(max(summaryShare*p.perSlot(l.SendRate), minAllowance), most))
			l.sharing.feed.Repeat(p.settings.Window, (l.sharing.allowance-messageOverhead)/2)
		}
	}
}
