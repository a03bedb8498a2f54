package strategy

import (
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/ndn"
)

func TestNextHopChoice(t *testing.T) {
	for _, c := range []struct {
		name                string
		hops                []Hop
		best, quickest, vip int
	}{
		{"no hops", nil, -1, -1, -1},
		{"cost outranks flow and speed", []Hop{{Cost: 2, Flow: 9}, {Cost: 1, ResponseTime: 9}}, 1, 1, 1},
		{"flow outranks speed", []Hop{{ResponseTime: 2}, {ResponseTime: 1}, {Flow: 1, ResponseTime: 3}}, 0, 1, 2},
		{"speed breaks a tie of flows", []Hop{{Flow: 1, ResponseTime: 2}, {Flow: 1, ResponseTime: 1}, {}}, 0, 2, 1},
		{"a dearer hop stands in for a dead one", []Hop{{Flow: 5, Down: true}, {Cost: 7}}, 1, 1, 1},
		{"a dead hop is the last resort", []Hop{{Cost: 2, Down: true}, {Cost: 1, Down: true}}, 1, 1, 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := [3]int{BestRoute(c.hops), LeastResponseTime(c.hops), VIP(c.hops)}
			if want := [3]int{c.best, c.quickest, c.vip}; got != want {
				t.Errorf("best-route, least response time and VIP chose %v, want %v", got, want)
			}
			if n := testing.AllocsPerRun(10, func() { VIP(c.hops) }); n != 0 {
				t.Errorf("%v allocations", n)
			}
		})
	}
}

func TestAParameterWithAnEqualsSignIsToldTheForm(t *testing.T) {
	if _, err := ParseName("asf/max-timeouts=3"); err == nil || !strings.Contains(err.Error(), "key~value") {
		t.Errorf("got %v", err)
	}
	if i, err := New(ndn.MustParseName("/localhost/nfd/strategy/asf/%FD%05/max-timeouts~3")); err != nil || i.Name.At(4).String() != "v=5" {
		t.Errorf("a version in the older form: %v, %v", i.Name, err)
	}
	if _, err := ParseName("best-route/v=5"); err != nil {
		t.Error(err)
	}
}
