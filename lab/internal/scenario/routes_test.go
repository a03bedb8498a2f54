package scenario

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"
	"pgregory.net/rapid"
)

func setUp(t rapid.TB, text string) *Setup {
	s, err := Parse("f", []byte("version: 1\n"+text))
	if err != nil {
		t.Fatal(err)
	}
	u, err := s.Setup(1)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func TestNextHopsAreThoseOfAllShortestPaths(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		u := setUp(t, "topology: {kind: grid, rows: 3, columns: 3}\nroute_by: cost")
		g := simple.NewWeightedUndirectedGraph(0, 0)
		for i := range u.Links {
			l, tenths := &u.Links[i], float64(rapid.IntRange(1, 4).Draw(t, "cost"))
			l.Cost = tenths / 10
			g.SetWeightedEdge(simple.WeightedEdge{F: simple.Node(l.A), T: simple.Node(l.B), W: tenths})
		}
		u = u.Rerouted(u.Links, func(int) bool { return true })
		paths, _ := path.DijkstraAllPaths(g).AllBetween(0, 8)
		var got, want []int
		for _, p := range paths {
			want = append(want, int(p[1].ID()))
		}
		for _, port := range u.NextHops(nil, 0, 8) {
			got = append(got, u.Nodes[0].Ports[port].Peer)
		}
		if slices.Sort(want); !slices.Equal(got, slices.Compact(want)) || u.Hops(0, 8) < 4 {
			t.Fatalf("next hops %v, want %v; %d hops", got, want, u.Hops(0, 8))
		}
	})
}

func TestDescribeSaysWhatWasReadAndLeftOut(t *testing.T) {
	u := setUp(t, `topology: {edges: [a b delay=100 bw=1, a c delay=1, c b delay=1, x y]}
workload: {objects: 10, size: 1KiB, rate: 1, duration: 10s}
tiers: [{capacity: 1%}]
events: [{at: 1h, action: shift}]`)
	got := strings.Join(slices.Concat(u.Describe()...), "\n")
	for _, want := range []string{
		"3 nodes, 3 links; 3 consumers", "rate 1 Mbit/s to unlimited, delay 1ms to 100ms", "2 of 5 nodes: x, y",
		"the fewest hops take 100ms, and another path 2ms", "about 30 requests for 10 objects (10 KiB) in 10s", "events.0, at 1h0m0s, comes after",
		`no object fits in the tier "dram" of node "a"`,
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func TestCapacityAsAShareOfTheCatalogue(t *testing.T) {
	u := setUp(t, "topology: {edges: [a b]}\nworkload: {objects: 200, size: 1kB}\ntiers: [{capacity: 2.5%}, {capacity: 100 %}]")
	if store := u.Nodes[0].Store; store[0].Capacity != 5000 || store[1].Capacity != 200_000 {
		t.Errorf("got %+v", store)
	}
}

func TestAResolvedScenarioHasTheSameCases(t *testing.T) {
	user := []Setting{{"workload.objects", "70"}, {"workload.rate", "3"}, {"tiers.*.capacity", "9%"}}
	for _, name := range append(BuiltIn(), "testdata/v1.yaml") {
		s, _ := Load(name)
		text, err := s.Resolve(s.AllExperiments(), user...)
		if err != nil {
			t.Fatal(err)
		}
		again, err := Parse("elsewhere/resolved.yaml", text)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		spell := func(s *Scenario, experiment int, user ...Setting) (all []string) {
			cases, err := s.Cases(s.AllExperiments()[experiment], user...)
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			for _, c := range cases[:min(len(cases), 3)] {
				if _, err := c.Scenario.Topology.Build((&Setup{}).Rand(0)); err != nil {
					t.Fatalf("%s: %v", name, err)
				}
				own := *c.Scenario
				own.Experiments, own.Lab.Set, own.Policies, own.Topology.File = nil, nil, nil, ""
				text, _ := own.Marshal()
				all = append(all, fmt.Sprint(len(cases), c, string(text)))
			}
			return all
		}
		for i := range s.AllExperiments() {
			if got, want := spell(again, i), spell(s, i, user...); !slices.Equal(got, want) {
				t.Errorf("%s, experiment %d: got\n%s\nwant\n%s", name, i, got[0], want[0])
			}
		}
	}
}
