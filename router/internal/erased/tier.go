package erased

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/tiers"
)

// guardedTier is a tier whose recovery waits for Release, and leaves out what was erased.
type guardedTier struct {
	tiers.Slow
	list      *List
	identity  string
	recovered atomic.Bool
}

// Guard wraps a tier of this run. The name identifies it unless it can do so itself.
func (l *List) Guard(slow tiers.Slow, name string) tiers.Slow {
	t := &guardedTier{Slow: slow, list: l, identity: name}
	if known, ok := slow.(interface{ Identity() string }); ok {
		t.identity = known.Identity()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.present = append(l.present, t)
	return t
}

// Release lets the tiers recover, which is the first thing that changes them. They
// also drop their records under these prefixes. It is called at most once.
func (l *List) Release(discard []ndn.Name) {
	l.discarded = discard
	close(l.released)
}

func (t *guardedTier) Recover(ctx context.Context, found func(id tiers.RecordID, name, meta []byte), lost func(tiers.RecordID)) error {
	select {
	case <-t.list.released:
	case <-ctx.Done():
		return ctx.Err()
	}
	missed, upTo := t.list.missed(t.identity)
	doomed := newMatcher(slices.Concat(missed, t.list.discarded), t.list.segmentsPerObject)
	dropped := 0
	err := t.Slow.Recover(ctx, func(id tiers.RecordID, name, meta []byte) {
		if doomed.matches(name) {
			t.Delete(id)
			dropped++
		} else {
			found(id, name, meta)
		}
	}, lost)
	t.recovered.Store(err == nil)
	if err != nil || len(missed) == 0 {
		return err
	}
	if dropped > 0 {
		t.list.log.Info("a tier has dropped Data that was erased while it was away", "tier", t.identity, "records", dropped)
	}
	t.settle(ctx, upTo)
	return nil
}

// settle records that a tier has erased up to a serial, if it can be synced.
func (t *guardedTier) settle(ctx context.Context, serial uint64) {
	if t.recovered.Load() && t.Sync(ctx) == nil {
		t.list.markApplied(t.identity, serial)
	}
}

// CatchUp follows the tiers that an erasure could not sync, until ctx ends. Once they
// can be, the next start has no need to drop what they have stored since.
func (l *List) CatchUp(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	// Staying a tick behind lets the store delete what it was writing at the erasure.
	for settled := uint64(0); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		l.mu.Lock()
		behind := slices.DeleteFunc(slices.Clone(l.present), func(t *guardedTier) bool { return l.contents.Applied[t.identity] >= settled })
		latest := l.contents.latest()
		l.mu.Unlock()
		for _, t := range behind {
			t.settle(ctx, settled)
		}
		settled = latest
	}
}

// matcher finds the records that may hold Data under some prefixes. A record bears
// the name of its object's first segment.
type matcher struct {
	prefixes map[string]bool
	// lengths has those of the prefixes, in bytes. A name's bytes start with those of a
	// prefix only if its components do.
	lengths []int
}

func newMatcher(prefixes []ndn.Name, segmentsPerObject uint64) matcher {
	m := matcher{prefixes: make(map[string]bool)}
	add := func(prefix ndn.Name) {
		m.prefixes[string(prefix)] = true
		m.lengths = append(m.lengths, len(prefix))
	}
	for _, prefix := range prefixes {
		if n := prefix.Len(); n > 0 && prefix.At(n-1).Type == ndn.TypeImplicitDigest {
			prefix = prefix.Prefix(n - 1)
		}
		add(prefix)
		if n := prefix.Len(); n > 0 {
			if segment, ok := prefix.At(n - 1).Number(ndn.TypeSegment); ok {
				add(prefix.Prefix(n - 1).Append(ndn.Number(ndn.TypeSegment, segment-segment%segmentsPerObject)))
			}
		}
	}
	slices.Sort(m.lengths)
	m.lengths = slices.Compact(m.lengths)
	return m
}

func (m matcher) matches(name []byte) bool {
	return slices.ContainsFunc(m.lengths, func(n int) bool { return n <= len(name) && m.prefixes[string(name[:n])] })
}
