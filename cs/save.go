package cs

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/cs/policy"
)

// A clean stop saves the memory tiers to the slow ones, hottest first. It writes a
// step's worth, and only then has the policy evict as much as the tier accepted.
// So whatever ends it, a spent write budget or the time limit, the tier has at
// least as much as before.

// save may take three quarters of the time that ctx allows.
func (s *Store) save(ctx context.Context) error {
	if deadline, ok := ctx.Deadline(); ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)/4*3)
		defer cancel()
	}
	if s.host.keepsNothing || !slices.ContainsFunc(s.tiers, (*tier).writable) {
		return nil
	}
	k := &s.keeper
	k.do(func() { k.saving = true })
	k.do(k.settleActive)
	err := s.awaitWrites(ctx)
	var left []policy.Object
	k.do(func() { left = k.residentByHeat() })
	for _, t := range s.tiers {
		if err == nil && t.writable() {
			left, err = s.saveTo(ctx, t, left)
		}
	}
	var unsaved int64
	for _, o := range left {
		unsaved += o.Size
	}
	s.budget.waste(wasteUnsaved, unsaved)
	if err != nil {
		return fmt.Errorf("%d bytes in memory were not saved: %w", unsaved+s.budget.writeBacklog.Load(), err)
	}
	if unsaved > 0 {
		s.cfg.Logger.Info("the disks had no room or no write budget for all that was in memory", "objects", len(left), "bytes", unsaved)
	}
	return nil
}

// awaitWrites waits until the tiers that work have nothing queued, and no record
// is being read to check a packet that came again.
func (s *Store) awaitWrites(ctx context.Context) error {
	for {
		busy := false
		s.keeper.do(func() {
			busy = s.keeper.checking() || s.writing()
			// What has just ended may lead to more.
			s.keeper.round()
			busy = busy || s.keeper.checking() || s.writing()
		})
		if !busy {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Millisecond):
		}
	}
}

func (s *Store) writing() bool {
	return slices.ContainsFunc(s.tiers, func(t *tier) bool { return t.writable() && t.queuedBytes.Load() > 0 })
}

func (k *keeper) settleActive() {
	for n := k.active.Len(); n > 0; n-- {
		k.s.withRef(k.active.Pop().ref, k.settle)
	}
}

// checking reports whether an active object has packets that came again.
func (k *keeper) checking() (found bool) {
	for n := k.active.Len(); n > 0; n-- {
		r := k.active.Pop()
		k.s.withRef(r.ref, func(_ *shard, o *object) {
			found = found || o.repeats && o.reads != nil
			k.active.Push(r)
		})
	}
	return found
}

// residentByHeat lists the objects in memory tiers, hottest first.
func (k *keeper) residentByHeat() []policy.Object {
	type candidate struct {
		policy.Object
		heat heat
	}
	var all []candidate
	k.s.eachUnpacked(func(o *object) {
		if o.generation != 0 {
			all = append(all, candidate{o.placed(), o.heat})
		}
	})
	slices.SortFunc(all, func(a, b candidate) int { return cmp.Compare(b.heat, a.heat) })
	objects := make([]policy.Object, len(all))
	for i, c := range all {
		objects[i] = c.Object
	}
	return objects
}

// saveTo saves objects to a tier until it is full of them or refuses one, and
// returns the others.
func (s *Store) saveTo(ctx context.Context, t *tier, objects []policy.Object) (left []policy.Object, err error) {
	k := &s.keeper
	room := min(s.host.capacity(int(t.number))+t.reserved.Load(), t.allowed.Load())
	stepSize := saveStep(room)
	for refused := false; len(objects) > 0 && !refused && err == nil; {
		var step []policy.Object
		for size := int64(0); len(objects) > 0 && size <= stepSize; objects = objects[1:] {
			if o := objects[0]; o.Size > room {
				left = append(left, o)
			} else {
				step, size, room = append(step, o), size+o.Size, room-o.Size
			}
		}
		k.do(func() { k.startSaving(t, step) })
		err = cmp.Or(s.awaitWrites(ctx), ctx.Err())
		k.do(func() {
			unsaved := k.finishSaving(t, step)
			left, refused = append(left, unsaved...), len(unsaved) > 0
		})
	}
	return append(left, objects...), err
}

func (k *keeper) startSaving(t *tier, step []policy.Object) {
	s := k.s
	for _, o := range step {
		s.withObject(o.Key, func(sh *shard, o *object) {
			k.reclaimSpares(sh, o, t)
			if !o.writeInFlight && o.lacksCopy() {
				s.enqueueWrite(t, o, writeCopy)
			}
		})
	}
}

// finishSaving takes the room for what was written from the policy, and returns
// the objects that were not.
func (k *keeper) finishSaving(t *tier, step []policy.Object) (unsaved []policy.Object) {
	s := k.s
	for _, saving := range step {
		s.withObject(saving.Key, func(_ *shard, o *object) {
			switch {
			case o.lacksCopy():
				unsaved = append(unsaved, saving)
			case o.generation != 0 && o.hasExtentOn(t.number):
				t.saved += saving.Size
			}
		})
	}
	k.fitTiers()
	return unsaved
}
