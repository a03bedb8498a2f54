package policy

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/cachetest"
)

func (n *testNode) with(f func(Policy)) { f(n.policy) }

func (n *testNode) save(t testing.TB) []byte {
	var state bytes.Buffer
	if err := SaveState(&state, n.with); err != nil {
		t.Fatal(err)
	}
	return state.Bytes()
}

// restart returns a node that has loaded a state and recovered some objects.
func restart(t cleaner, cfg Config, tiers []Tier, state []byte, held map[Key]int) (*testNode, error) {
	n := startNode(t, cfg, tiers, 1)
	finish, err := LoadState(bytes.NewReader(state), n.policy)
	for _, k := range slices.Sorted(maps.Keys(held)) {
		n.cache.Restore(0, n.policy, Object{k, testUnit}, held[k])
	}
	if n.settle(); err == nil {
		err = finish(n.with)
	}
	return n, err
}

func TestScoresAreTheSameAfterARestart(t *testing.T) {
	requests, tiers := cachetest.Steady().Requests(6000, 1), tiersOf(10, 90)
	running := startNode(t, DefaultConfig(), tiers, 1)
	running.replay(requests)
	state, held := running.save(t), running.holdings()
	for history, least := range map[int]float64{DefaultConfig().History: 0.95, 2500: 0.7} {
		cfg := DefaultConfig()
		cfg.History = history
		n, err := restart(t, cfg, tiers, state, held)
		if err != nil {
			t.Fatal(err)
		}
		var alike float64
		for _, object := range requests[5000:] {
			k := scattered(object)
			if ratio := forecastOf(n.policy).score(k) / forecastOf(running.policy).score(k); ratio > 0.8 && ratio < 1.25 {
				alike++
			} else if _, ok := held[k]; ok && (ratio < 0.5 || ratio > 2) {
				t.Errorf("history %d: a held object's score changed by a factor of %.2f", history, ratio)
			}
		}
		if alike < least*1000 {
			t.Errorf("history %d: %v of 1,000 scores are as they were", history, alike)
		}
	}
}

func TestADiskWithCopiesBeyondItsCapacityKeepsTheHotObjects(t *testing.T) {
	tiers := tiersOf(20, 40)
	crashed := startNode(t, DefaultConfig(), tiers, 1)
	for k := range Key(400) {
		crashed.get(k%20, 100+k)
	}
	onDisk := crashed.holdings()
	for k := range onDisk {
		onDisk[k] = 1
	}
	n, err := restart(t, DefaultConfig(), tiers, crashed.save(t), onDisk)
	if err != nil {
		t.Fatal(err)
	}
	for k := range Key(20) {
		if n.tier(k) == Nowhere {
			t.Errorf("object %d was given up", k)
		}
	}
}

// The fixture is of a cache of 4 objects, after 12 rounds of objects 1 to 4 and one
// request each for 5 to 8.
func fixtureState(t testing.TB) []byte {
	state, err := os.ReadFile("testdata/v1.state")
	if err != nil {
		t.Fatal(err)
	}
	return state
}

func TestStateOfVersion1Loads(t *testing.T) {
	n, err := restart(t, DefaultConfig(), tiersOf(4), fixtureState(t), map[Key]int{1: 0, 2: 0})
	if err != nil {
		t.Fatal(err)
	}
	f := forecastOf(n.policy)
	for k := Key(1); k <= 9; k++ {
		if r := f.record(k); r.Repeated() != (k <= 4) || r.Asked() != (k <= 8) {
			t.Errorf("object %d has the record %#x", k, r)
		}
	}
}

func TestBadStateIsRefusedWithItsCause(t *testing.T) {
	good := fixtureState(t)
	changed := func(at int) []byte {
		state := bytes.Clone(good)
		state[at]++
		return state
	}
	for want, state := range map[string][]byte{
		"cut short": good[:len(good)-1], "not a policy's": changed(0), "format 2": changed(len(stateMagic)), "checksum": changed(len(good) / 2),
	} {
		if _, err := restart(t, DefaultConfig(), tiersOf(4), state, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
}

// survive loads a state with its checksums made right, and uses the policy.
func survive(t *testing.T, state []byte) {
	state = bytes.Clone(state)
	for rest := state[min(len(stateMagic)+1, len(state)):]; len(rest) >= sectionHead; {
		end := sectionHead + int(binary.BigEndian.Uint32(rest[1:]))
		if end+4 > len(rest) {
			break
		}
		binary.BigEndian.PutUint32(rest[end:], crc32.ChecksumIEEE(rest[:end]))
		rest = rest[end+4:]
	}
	n, _ := restart(t, DefaultConfig(), tiersOf(2, 2), state, map[Key]int{1: 0, 2: 1})
	for i := range Key(70) {
		n.get(i % 7)
		if score := n.policy.(Explainer).Explain(0, Object{i % 9, testUnit}).Score; !(score >= 0) || math.IsInf(score, 0) {
			t.Fatalf("score %v", score)
		}
	}
}

func TestDamagedStateLeavesASoundPolicy(t *testing.T) {
	random, good := rand.New(rand.NewPCG(1, 2)), fixtureState(t)
	for range 100 {
		state := bytes.Clone(good)
		for range 1 + random.IntN(4) {
			state[random.IntN(1+random.IntN(len(state)))] = byte(random.Uint32())
		}
		survive(t, state)
	}
}

func FuzzLoadState(f *testing.F) {
	f.Add(fixtureState(f))
	f.Fuzz(survive)
}
