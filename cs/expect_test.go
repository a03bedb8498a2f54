package cs

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

func TestExpectingPacketsChangesNoAnswer(t *testing.T) {
	inEachTier(t, func(r *rig) {
		var packets []*ndn.Data
		for i := range 3 * maxExpected {
			packets = append(packets, packet(fmt.Sprint("/small/", i), fmt.Sprint(i), time.Hour))
		}
		r.store(packets...)
		b, random := r.NewBatch(), rand.New(rand.NewPCG(1, 1))
		// The second round finds what the first left in the batch, for Data since replaced.
		for round := range 2 {
			for _, d := range packets[:maxExpected/2] {
				damaged := bytes.Clone(d.Name[:random.IntN(len(d.Name))])
				for i := range damaged {
					damaged[i] ^= byte(random.IntN(256) * random.IntN(2))
				}
				b.Expect(damaged, r.from.Face)
				b.Expect(d.Name, r.from.Face)
			}
			for i, d := range packets[:maxExpected/2] {
				hit := b.Lookup(time.Now(), &ndn.Interest{Name: d.Name, Nonce: uint32(round)}, &r.from)
				if hit.State == Miss || hit.State == Ready && !bytes.Equal(hit.Wire, d.Wire) {
					t.Fatalf("round %d: %s got %+v", round, d.Name, hit)
				}
				packets[i] = packet(d.Name.String(), "replaced", time.Hour)
			}
			b.Done()
			r.store(packets[:maxExpected/2]...)
		}
		r.wantHits(packets...)
	})
}

func TestExpectStopsOnceNamesNoLongerHelp(t *testing.T) {
	run(t, inDRAM, func(r *rig) {
		b := r.NewBatch()
		wanted := func(name func(int) ndn.Name) int {
			defer b.Done()
			n := 1
			for b.Expect(name(n), r.from.Face) && n < 1000 {
				n++
			}
			return n
		}
		equal(r, "segments of one object", wanted(func(n int) ndn.Name { return segment("/file", n) }), 3)
		equal(r, "different objects", wanted(func(n int) ndn.Name { return segment(fmt.Sprint("/file", n), 0) }), maxExpected)
	})
}
