package policy

import (
	"encoding/hex"
	"testing"

	"pgregory.net/rapid"
)

func TestTrailSurvivesTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		trail := anyTrail.Draw(t, "trail")
		wire := trail.Append([]byte("x"))[1:]
		if got := ParseTrail(wire); got != trail || len(wire) > 46 || (len(wire) == 0) != (trail == Trail{}) {
			t.Fatalf("%x decodes as %+v", wire, got)
		}
	})
}

func TestTrailFormat(t *testing.T) {
	for wire, want := range map[string]Trail{
		"011502ac023ff8000000000000": {Hops: 2, Popularity: 300, Cost: 1.5},
		"018102ffff":                 {Hops: 2}, // with a field of a later release
		"020102":                     {},        // another version
		"0103" + "02":                {},        // cut short
		"01018080808010":             {},        // 2³²
		"0111027ff8000000000000":     {},        // NaN
		"0111027ff0000000000000":     {},        // infinity
		"011102bff0000000000000":     {},        // negative
	} {
		b, _ := hex.DecodeString(wire)
		if got := ParseTrail(b); got != want {
			t.Errorf("%s: %+v, want %+v", wire, got, want)
		}
	}
}

func TestTrailCodingAllocatesNothing(t *testing.T) {
	buf, trail := make([]byte, 0, 64), Trail{Hops: 1, Cost: 2}
	if n := testing.AllocsPerRun(10, func() { trail = ParseTrail(trail.Append(buf)) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzParseTrail(f *testing.F) {
	f.Add(Trail{Hops: 1, Keeper: 300, Room: 1e9}.Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		if trail := ParseTrail(b); ParseTrail(trail.Append(nil)) != trail {
			t.Errorf("%+v does not survive the wire", trail)
		}
	})
}
