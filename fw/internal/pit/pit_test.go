package pit

import (
	"testing"

	"github.com/tierfwd/tierfwd/ndn"
)

func TestSegmentsWithConsecutiveNoncesAreNotTakenForLoops(t *testing.T) {
	var (
		p    Table
		dead deadNonces
	)
	p.Init(1 << 20)
	shards := map[*Shard]bool{}
	for segment := range uint32(256) {
		hash := p.Hash(ndn.MustParseName("/a").Append(ndn.Number(ndn.TypeSegment, uint64(segment))))
		if dead.has(deadKey(hash, nil, segment)) {
			t.Fatalf("segment %d is taken for a loop", segment)
		}
		dead.add(deadKey(hash, nil, segment))
		s := p.Lock(nil, hash)
		shards[s] = true
		s.Unlock()
	}
	if len(shards) != 256/shardRun {
		t.Errorf("256 segments fell into %d shards", len(shards))
	}
}
