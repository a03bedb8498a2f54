//go:build netns

package link

import (
	"fmt"
	"testing"

	"github.com/tierfwd/tierfwd/internal/netns"
)

func namespaceRig(t testing.TB) rig {
	fabric, err := NewFabric(8000)
	must(t, err)
	t.Cleanup(fabric.Close)
	var spaces [2]*netns.Namespace
	for end := range spaces {
		spaces[end], err = netns.New()
		must(t, err)
		t.Cleanup(spaces[end].Close)
	}
	l, err := fabric.Connect(spaces[0], spaces[1], 1)
	must(t, err)
	t.Cleanup(l.Close)
	r := rig{Link: l}
	for end, space := range spaces {
		_ = space.Do(func() error {
			r.listen(t, end, fmt.Sprint("0.0.0.0:", Port))
			return nil
		})
	}
	return r
}

func TestNetnsLink(t *testing.T) { exercise(t, namespaceRig(t)) }

func BenchmarkAccuracyNetns(b *testing.B) { accuracy(b, namespaceRig(b)) }
