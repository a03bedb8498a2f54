package tlv

import (
	"bytes"
	"errors"
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestElementsSurviveEncodingAndNeverATruncation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		typ := rapid.Uint32Range(1, math.MaxUint32).Draw(t, "type")
		value := make([]byte, rapid.SampledFrom([]int{0, 1, 252, 253, 65535, 65536}).Draw(t, "length"))
		wire := Append(nil, typ, value)
		gotType, got, rest, err := Next(wire)
		if err != nil || gotType != typ || len(got) != len(value) || len(rest) != 0 || len(wire) != Size(typ, len(value)) {
			t.Fatalf("type %d, %d bytes, %v", gotType, len(got), err)
		}
		if wrapped := Wrap(append([]byte{9}, value...), 1, typ); !bytes.Equal(wrapped[1:], wire) {
			t.Fatal("Wrap and Append differ")
		}
		if _, _, _, err := Next(wire[:rapid.IntRange(0, len(wire)-1).Draw(t, "cut")]); !errors.Is(err, ErrTruncated) {
			t.Fatalf("a truncated element gives %v", err)
		}
		v := rapid.Uint64().Draw(t, "number")
		if back, ok := Uint(AppendUintValue(nil, v)); !ok || back != v {
			t.Fatalf("%d reads back as %d", v, back)
		}
	})
}
