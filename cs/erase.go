package cs

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

// eraseTimeout bounds each wait of an erasure for the slow tiers.
const eraseTimeout = 3 * time.Second

// Erase removes up to limit packets under a prefix from every tier, or all of them
// if limit is not positive, and reports whether more remain. A prefix may also be
// a full name. It waits for slow tiers, so that the packets stay erased across a
// crash; an error says that a tier could not promise that. Unless more remain, the
// same holds for all Data that was replaced earlier.
func (s *Store) Erase(prefix ndn.Name, limit int) (erased int, more bool, err error) {
	ctx, cancel := context.WithTimeout(s.life, eraseTimeout)
	defer cancel()
	select {
	case <-s.ready:
	case <-ctx.Done():
	}
	e := erasure{s: s, left: limit}
	if limit <= 0 {
		e.left = math.MaxInt
	}
	var a address
	digest := a.parse(prefix, uint64(s.cfg.SegmentsPerObject))
	if v := s.changedDuringRecovery.Load(); v != nil {
		v.addKey(a.key)
		v.addPrefix(prefix)
		err = errors.New("a tier is still being recovered, and has the erased Data again if the router stops before then")
	}
	e.eraseExact(&a, digest)
	if digest == nil {
		for i := range s.shards {
			e.eraseUnder(&s.shards[i], prefix)
		}
	}
	s.keeper.do(func() {
		if !e.more { // once for an erasure in many steps
			s.keeper.dropAllDoubted()
		}
	})
	return e.erased, e.more, errors.Join(err, s.syncTiers())
}

func (s *Store) syncTiers() (err error) {
	ctx, cancel := context.WithTimeout(s.life, eraseTimeout)
	defer cancel()
	for _, t := range s.tiers {
		if t.Slow == nil || !s.Ready() && !t.Slow.Online() {
			continue
		}
		if cause := t.sync(ctx); cause != nil {
			err = errors.Join(err, fmt.Errorf("tier %s may still have the erased Data after a crash: %w", t.Name, cause))
		}
	}
	return err
}

type erasure struct {
	s            *Store
	left, erased int
	more         bool
}

// eraseExact erases the packet that has the prefix as its name.
func (e *erasure) eraseExact(a *address, digest []byte) {
	s := e.s
	sh := s.lock(a.key)
	defer sh.mu.Unlock()
	o := sh.find(a)
	if o == nil {
		return
	}
	if digest != nil {
		if o = s.load(sh, o, a.offset); o == nil {
			return
		}
		// A packet that cannot be read is erased in case it matches.
		if p := s.bodyOf(o).find(a.offset); p != nil && !p.hasDigest(digest) {
			return
		}
	}
	e.erasePackets(sh, o, []uint16{a.offset})
}

// eraseUnder erases the objects whose names extend the prefix.
func (e *erasure) eraseUnder(sh *shard, prefix ndn.Name) {
	for done := false; !done && !e.more; {
		sh.mu.Lock()
		var key policy.Key
		done = true
		sh.ascendUnder(prefix, prefix, func(o *object, _ int) bool {
			if done && len(o.name) > len(prefix) && o.packets > 0 {
				key, done = o.key, false
			}
			return done
		})
		if !done {
			o := sh.get(key)
			held := e.s.count(o)
			var all []uint16
			for offset := uint16(0); len(all) < int(o.packets); offset++ {
				if held.has(offset) {
					all = append(all, offset)
				}
			}
			e.erasePackets(sh, o, all)
		}
		sh.mu.Unlock()
	}
}

// erasePackets erases as many of an object's packets as the limit allows.
func (e *erasure) erasePackets(sh *shard, o *object, doomed []uint16) {
	s := e.s
	if x, _ := o.locate(doomed[0]); x == nil && s.bodyOf(o).find(doomed[0]) == nil {
		return
	}
	if len(doomed) > e.left {
		doomed, e.more = doomed[:e.left], true
	}
	e.left -= len(doomed)
	e.erased += len(doomed)
	switch len(doomed) {
	case 0:
	case int(o.packets):
		s.remove(sh, o)
	default:
		// Records go whole, so the packets that stay are read first, and the keeper
		// has them written again.
		if o = s.load(sh, o, doomed...); o != nil {
			for _, offset := range doomed {
				s.discard(sh, o, offset)
			}
			s.tell(event{kind: completed, ref: sh.enter(o, due)})
		}
	}
}

// load reads the records that hold some packets into memory, as far as their tiers
// allow. It gives the shard's lock up meanwhile, and returns the object that then
// has the name, or nil.
func (s *Store) load(sh *shard, o *object, wanted ...uint16) *object {
	key, name := o.key, o.name.Clone()
	pin := o.pin()
	holdsWanted := func(e *extent) bool { return slices.ContainsFunc(wanted, e.has) }
	for deadline := time.Now().Add(eraseTimeout); o.state != removed && s.startLoading(o, holdsWanted, always) == loading && time.Now().Before(deadline); {
		sh.mu.Unlock()
		time.Sleep(time.Millisecond)
		sh.mu.Lock()
	}
	pin.unlink(sh)
	if o = sh.get(key); o != nil && o.name.Equal(name) {
		return o
	}
	return nil
}
