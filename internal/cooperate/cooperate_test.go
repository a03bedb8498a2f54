package cooperate

import (
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/estimate"
)

func hop(cost uint64, ms time.Duration) Option {
	return Option{Routed: true, Cost: cost, Estimate: estimate.Estimate{Expected: ms * time.Millisecond}}
}

func congested(o Option, ms time.Duration) Option {
	o.Full, o.Congested, o.Wait = true, true, ms*time.Millisecond
	return o
}

func beside(ms time.Duration) Option { return Option{Holds: true, Estimate: hop(0, ms).Estimate} }
func full(o Option) Option           { o.Full = true; return o }
func holding(o Option) Option        { o.Holds = true; return o }

func TestChoices(t *testing.T) {
	const newRead = -1
	for name, c := range map[string]struct {
		options []Option
		current int
		want    int
		why     Reason
	}{
		"a hop with room keeps its traffic":       {[]Option{hop(1, 50), hop(1, 10), hop(2, 1)}, newRead, 0, Usual},
		"a full hop gives way to its equal":       {[]Option{full(hop(1, 50)), hop(1, 10), hop(2, 1)}, newRead, 1, Balanced},
		"traffic spills once all are full":        {[]Option{full(hop(1, 50)), full(hop(1, 40)), hop(2, 10)}, newRead, 2, Spill},
		"but not to a slower hop":                 {[]Option{full(hop(1, 50)), hop(2, 60)}, newRead, 0, Usual},
		"unless the queue can grow no longer":     {[]Option{congested(hop(1, 50), 5), hop(2, 60)}, newRead, 1, Spill},
		"never past the cost ratio":               {[]Option{full(hop(1, 50)), hop(3, 1)}, newRead, 0, Usual},
		"the quickest holder wins":                {[]Option{hop(1, 50), beside(30), beside(20)}, newRead, 2, Detour},
		"a holder wins a near tie":                {[]Option{hop(1, 1), beside(2)}, newRead, 1, Detour},
		"a slow holder loses":                     {[]Option{hop(1, 10), beside(30)}, newRead, 0, Usual},
		"a cheapest holder is asked as usual":     {[]Option{hop(1, 50), holding(hop(1, 5))}, newRead, 1, Held},
		"a dearer holder is asked for its store":  {[]Option{hop(1, 50), holding(hop(2, 5))}, newRead, 1, Detour},
		"a read stays for a small gain":           {[]Option{full(hop(1, 44)), hop(1, 40)}, 0, 0, Usual},
		"and moves for a clear one":               {[]Option{full(hop(1, 60)), hop(1, 40)}, 0, 1, Balanced},
		"a read goes back to a quicker holder":    {[]Option{full(hop(1, 60)), beside(1)}, 0, 1, Detour},
		"a detour goes on":                        {[]Option{hop(1, 60), beside(1)}, 1, 1, Detour},
		"until the route is clearly quicker":      {[]Option{hop(1, 10), beside(50)}, 1, 0, Usual},
		"a read leaves a hop past the cost ratio": {[]Option{hop(1, 50), hop(3, 1)}, 1, 0, Usual},
	} {
		q, nearer := Question{Options: c.options, CostRatio: 2}, func(int) bool { return true }
		got, why := q.Choose(nearer)
		if c.current != newRead {
			got, why = q.Continue(c.current, nearer)
		}
		if got != c.want || why != c.why {
			t.Errorf("%s: chose %d because %s", name, got, why)
		}
	}
}

func TestNothingGoesToADearerHopThatIsNotNearer(t *testing.T) {
	q, nearer := Question{Options: []Option{full(hop(1, 50)), hop(2, 1)}, CostRatio: 2}, func(int) bool { return false }
	chosen, _ := q.Choose(nearer)
	continued, _ := q.Continue(1, nearer)
	if chosen != 0 || continued != 0 {
		t.Errorf("a new read takes hop %d, and one under way hop %d", chosen, continued)
	}
}
