package scenario

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func fixture(t *testing.T) *Scenario {
	t.Helper()
	s, err := Load("testdata/v1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestFormat1Resolves(t *testing.T) {
	u, err := fixture(t).Setup(1)
	if err != nil {
		t.Fatal(err)
	}
	const edge, core, origin, ms = 0, 1, 2, time.Millisecond
	if want := []Link{
		{A: edge, B: core, Rate: 1e6, Delay: ms, Jitter: ms, Loss: 0.01, Queue: 1e6, Cost: 3},
		{A: core, B: origin, Rate: 1e4, Delay: 7 * ms, Queue: 1e6, Cost: 1},
	}; !slices.Equal(u.Links[:2], want) {
		t.Errorf("links %+v, want %+v", u.Links[:2], want)
	}
	if e, c, o := u.Nodes[edge].Store, u.Nodes[core].Store, u.Nodes[origin].Store; len(e) != 1 || len(c) != 2 || len(o) != 0 ||
		c[0].Capacity != 5000 || c[0].WriteRate != 20_000 || c[1].Name != "disk" || c[1].WriteRate != 1e6 || !c[1].Disk {
		t.Errorf("tiers: edge %+v, core %+v, origin %+v", e, c, o)
	}
	if c := u.Changes; len(c) != 3 || c[0].To.Delay != time.Second || c[1].Node != core || c[2].To != u.Links[1] {
		t.Errorf("changes %+v", c)
	}
	if got := u.NextHops(nil, edge, origin); !slices.Equal(got, []int{0, 1}) {
		t.Errorf("next hops %v, want both equal paths", got)
	}
	if got := u.AppendName(nil, 12).String(); got != "/lab/2/12" {
		t.Errorf("name %s", got)
	}
}

func TestCasesApplySettingsInOrder(t *testing.T) {
	s := fixture(t)
	cases, err := s.Cases(s.AllExperiments()[1], Setting{"workload.objects", "70"}, Setting{"workload.zipf", "3"})
	if err != nil || len(cases) != 8 {
		t.Fatalf("%d cases, %v", len(cases), err)
	}
	describe := func(c Case) string {
		w := c.Scenario.Workload
		return fmt.Sprint(c, " ", c.Scenario.Policy.Name, " ", w.Rate, w.Objects, w.Zipf, *c.Scenario.Link.Delay, c.Scenario.Tiers[0].Capacity.Bytes(1))
	}
	for i, want := range map[int]string{
		0: "lru workload.zipf=0.5 links=near lru 7 70 0.5 1ms 5",
		7: "bigger workload.zipf=1.0 links=far lru 7 70 1 1s 9",
	} {
		if got := describe(cases[i]); got != want {
			t.Errorf("case %d is %q, want %q", i, got, want)
		}
	}
	if *s.Link.Delay != time.Millisecond || s.Tiers[0].Capacity.Bytes(1) != 5 {
		t.Error("expanding changed the scenario")
	}
}

func TestBuiltInsExpandAndMarshal(t *testing.T) {
	for _, name := range append(BuiltIn(), "testdata/v1.yaml") {
		s, err := Load(name)
		if err != nil {
			t.Fatal(err)
		}
		first, _ := s.Marshal()
		back, err := Parse("again", first)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if second, _ := back.Marshal(); !bytes.Equal(first, second) {
			t.Errorf("%s changed on its way through YAML:\n%s\n%s", name, first, second)
		}
		for _, e := range back.AllExperiments() {
			if _, err := back.Cases(e); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

// resolve takes a file as far as a run would.
func resolve(text string, settings ...Setting) error {
	s, err := Parse("f", []byte(text))
	if err != nil {
		return err
	}
	cases, err := s.Cases(s.AllExperiments()[0], settings...)
	if err == nil {
		_, err = cases[0].Scenario.Setup(1)
	}
	return err
}

func TestFaultsNameLineAndCause(t *testing.T) {
	const head = "version: 1\ntopology: {edges: [a b, b c, x y]}\n"
	const roles = "consumers: a\nproducers: c\n"
	for text, want := range map[string]string{
		"title: x":                                `f: version: a scenario starts with "version: 1"`,
		"version: 2\nnovelty: 1":                  "f: is in format version 2",
		head + "consumers: x\nproducers: a":       `f:2: topology: no path from consumer "x" to producer "a"`,
		head + "links: [{between: [x, y]}]":       `f:3: links.0.between: node "x" is outside the largest part`,
		head + "link: {queue: 5%}":                `f:3: link.queue: cannot be a share`,
		head + "route_by: dealy":                  `f:3: route_by: unknown value "dealy"; did you mean "delay"?`,
		head + "tiers: [{capacity: 5}]":           `f:3: tiers.0.capacity: 5 needs a unit`,
		head + "link: {rate: 5 objects}":          `f:3: link.rate: expected a number`,
		head + "link:\n  loss: 5":                 "f:4: link.loss: must be from 0 to 0.9",
		head + "workload: {objects: 1e9}":         "f:3: workload.objects: must be from 1 to",
		head + "policies: [lur]":                  `f:3: policies: unknown policy "lur"`,
		head + "omega: 1":                         `f:3: unknown key "omega"; did you mean "policy.omega"?`,
		head + "caches: [q]":                      `f:3: caches: unknown node or group "q"`,
		head + "links: [{between: [a, c]}]":       `f:3: links.0.between: no link joins "a" and "c"`,
		head + "events: [{action: kill}]":         "f:3: events.0.node: kill and restart",
		head + "figures: [{name: ../x}]":          "f:3: figures.0.name: needs a name",
		head + "sweep: [{key: sed, values: 1}]":   `f:3: sweep.0.sed: unknown key "sed"; did you mean "seed"?`,
		head + "nodes: [{match: a, set: {x: 1}}]": `f:3: nodes.0.set.x: unknown key "x"`,
		head + roles + "workload: {warmup: 1h}":   "f:5: workload.warmup: must be shorter",
	} {
		if err := resolve(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
	if err := resolve(head+"seeds: 2", Setting{"seeds", "0"}); err == nil || !strings.HasPrefix(err.Error(), "seeds: must") {
		t.Errorf("the file was blamed for an override: %v", err)
	}
}

func TestQuantitiesRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Int64Range(1, 1e6).Draw(t, "n")
		unit := rapid.SampledFrom([]string{"KB", " objects", "object", " Objects"}).Draw(t, "unit")
		var space Space
		var speed Speed
		spaceText, speedText := fmt.Append(nil, n, unit), fmt.Append(nil, n, unit, "/s")
		for range 2 {
			if space.UnmarshalText(spaceText) != nil || speed.UnmarshalText(speedText) != nil ||
				space.Bytes(1000) != n*1000 || speed.Bytes(1000) != float64(n*1000) {
				t.Fatalf("%s, %s: read as %v, %v", spaceText, speedText, space, speed)
			}
			spaceText, _ = space.MarshalText()
			speedText, _ = speed.MarshalText()
		}
	})
}

func FuzzParse(f *testing.F) {
	text, err := os.ReadFile("testdata/v1.yaml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := Parse("f", text)
		if err != nil {
			return
		}
		for _, e := range s.AllExperiments() {
			if cases, err := s.Cases(e); err == nil && len(cases) == 0 {
				t.Error("an experiment has no cases")
			}
		}
	})
}

func TestTheDefaultIntervalIsARoundFiftieth(t *testing.T) {
	for duration, want := range map[string]time.Duration{"1m": 1200 * time.Millisecond, "761.170000001s": 15300 * time.Millisecond, "21d": 36288 * time.Second, "1ns": 1} {
		s, err := Parse("test", []byte("version: 1\ntopology: {edges: [a b]}\nworkload: {rate: 0.01, duration: "+duration+"}"))
		if err != nil {
			t.Fatal(err)
		}
		u, err := s.Setup(1)
		if err != nil {
			t.Fatal(err)
		}
		if got := u.Interval(); got != want {
			t.Errorf("%s: got %v, want %v", duration, got, want)
		}
	}
}
