package strategy

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/ndn"
)

func walkerOf(router, domain string, searchTime time.Duration, contents ...WalkContent) *Walker {
	k, err := NewWalker(WalkConfig{Router: router, Domain: domain, SearchTime: searchTime, HopTime: 1, Contents: contents})
	if err != nil {
		panic(err)
	}
	return k
}

func TestWalkNeverRevisitsAndStopsInTime(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		routers, steps := rapid.IntRange(1, 80).Draw(t, "routers"), rapid.IntRange(0, 100).Draw(t, "steps")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var ids []RouterID
		for i := range routers {
			ids = append(ids, RouterIDOf(strconv.Itoa(i)))
		}
		start := walkerOf("0", "d", time.Duration(steps)*time.Second).Start(nil, 7)
		wire, seen := start.Append(nil), map[int]bool{}
		for at := 0; at >= 0; {
			k := walkerOf(strconv.Itoa(at), "d", time.Hour)
			w, ok := k.Resume(wire)
			if !ok || w.ID != 7 || seen[at] {
				t.Fatalf("router %d got %x after %v", at, wire, seen)
			}
			seen[at] = true
			at, _ = k.Next(&w, ids, time.Second, random.Uint64())
			wire = w.Append(nil)
		}
		if want := 1 + min(steps, routers-1, maxVisited); len(seen) != want {
			t.Fatalf("visited %d routers, want %d", len(seen), want)
		}
	})
}

func TestWalkPicksSiblingsEvenly(t *testing.T) {
	k, siblings := walkerOf("a", "d", time.Second), []RouterID{1, RouterIDOf("a"), 2, 3}
	var picks [4]int
	for random := range uint64(30) {
		w := k.Start(nil, 1)
		next, _ := k.Next(&w, siblings, 1, random)
		picks[next]++
	}
	if picks != [4]int{10, 0, 10, 10} {
		t.Errorf("picks %v", picks)
	}
}

func TestWalkSearchTimeGoesByPrefix(t *testing.T) {
	k := walkerOf("a", "d", 5, WalkContent{"/cold", 0}, WalkContent{"/cold/hot", 20})
	for name, want := range map[string][2]int{"/x": {-1, 5}, "/cold/x": {-1, 0}, "/cold/hot/x": {0, 10}} {
		w := k.Start(ndn.MustParseName(name), 1)
		if next, spent := k.Next(&w, []RouterID{1}, 10, 0); next != want[0] || int(spent) != want[1] {
			t.Errorf("%s: step %d after %d, want %v", name, next, spent, want)
		}
	}
}

func TestWalkFormat(t *testing.T) {
	k := walkerOf("a", "d", 5)
	w := k.Start(nil, 7)
	k.Next(&w, []RouterID{1}, 2, 0)
	const version1 = "010000000000000007c9c7a7ca00000000000000031e964e1f"
	if got := hex.EncodeToString(w.Append(nil)); got != version1 {
		t.Errorf("encoded as %s", got)
	}
	if _, ok := walkerOf("b", "elsewhere", 5).Resume(w.Append(nil)); ok {
		t.Error("resumed in another domain")
	}
	for _, bad := range []string{"", version1[:40], version1 + "00", "02" + version1[2:], version1[:26] + "80" + version1[28:], version1 + strings.Repeat("00000001", maxVisited)} {
		b, _ := hex.DecodeString(bad)
		if _, ok := k.Resume(b); ok {
			t.Errorf("resumed %s", bad)
		}
	}
}

func TestWalkSettingsAreChecked(t *testing.T) {
	for key, cfg := range map[string]WalkConfig{
		"search_time":            {SearchTime: -1, HopTime: 1},
		"hop_time":               {},
		"contents.0.search_time": {HopTime: 1, Contents: []WalkContent{{"/a", -1}}},
		"contents.1.prefix":      {HopTime: 1, Contents: []WalkContent{{"/a", 1}, {"/a", 2}}},
	} {
		if _, err := NewWalker(cfg); err == nil || !strings.HasPrefix(err.Error(), key) {
			t.Errorf("%s: %v", key, err)
		}
	}
}

func FuzzResumeWalk(f *testing.F) {
	k := walkerOf("a", "d", time.Second)
	w := k.Start(nil, 7)
	f.Add(w.Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		if w, ok := k.Resume(b); ok {
			if !bytes.Equal(w.Append(nil), b) {
				t.Errorf("%x does not survive the wire", b)
			}
			k.Next(&w, []RouterID{1, 2}, 1, 0)
		}
	})
}
