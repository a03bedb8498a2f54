package cs

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/tierfwd/tierfwd/ndn"
)

func TestTheLastStemChangesNoAddress(t *testing.T) {
	components := []ndn.Component{
		ndn.Generic("a"), ndn.Generic("\x32\x01\x05"),
		ndn.Number(ndn.TypeSegment, 5), ndn.Number(ndn.TypeSegment, 300), ndn.Number(ndn.TypeSegment, 1<<40),
		{Type: ndn.TypeSegment, Value: []byte{0, 5}}, {Type: ndn.TypeSegment, Value: []byte{1, 2, 3}}, {Type: ndn.TypeSegment},
		{Type: ndn.TypeImplicitDigest, Value: make([]byte, 32)},
	}
	random := rand.New(rand.NewPCG(1, 1))
	var last lastStem
	for range 5000 {
		name := ndn.MustParseName("/file")
		for range random.IntN(4) {
			name = name.Append(components[random.IntN(len(components))])
		}
		var got, want address
		if !bytes.Equal(last.parse(&got, name, 256), want.parse(name, 256)) || !reflect.DeepEqual(got, want) {
			t.Fatalf("%s: got %+v, want %+v", name, got, want)
		}
	}
}
