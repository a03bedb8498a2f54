package topology

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestBuiltInSizes(t *testing.T) {
	for _, c := range []struct {
		cfg                                        Config
		nodes, links, consumers, producers, caches int
	}{
		{Config{Kind: "abilene"}, 11, 14, 0, 0, 0},
		{Config{Kind: "geant"}, 34, 46, 0, 0, 0},
		{Config{Kind: "garr"}, 61, 75, 21, 13, 27},
		{Config{Kind: "grid", Rows: 3, Columns: 4}, 12, 17, 0, 0, 0},
		{Config{Kind: "line", Nodes: 3}, 3, 2, 0, 0, 0},
		{Config{Kind: "tree", Fanout: []int{1, 3}}, 5, 4, 3, 1, 4},
		{Config{Kind: "domains", Domains: []int{1, 2}, Nodes: 4}, 13, 3*6 + 12, 8, 1, 12},
	} {
		g, err := c.cfg.Build(nil)
		if err != nil {
			t.Fatal(err)
		}
		got := []int{len(g.Nodes), len(g.Links), len(g.Groups[Consumers]), len(g.Groups[Producers]), len(g.Groups[Caches])}
		if want := []int{c.nodes, c.links, c.consumers, c.producers, c.caches}; !slices.Equal(got, want) || slices.Contains(g.Distances(0), -1) {
			t.Errorf("%s: got %v, want %v and connected", c.cfg.Kind, got, want)
		}
	}
}

func TestAbsurdSizesAreRefused(t *testing.T) {
	const huge = 1 << 62
	for _, cfg := range []Config{
		{Kind: "grid", Rows: huge, Columns: 4}, {Kind: "grid"}, {Kind: "tree", Fanout: []int{4, huge}},
		{Kind: "regular", Nodes: 4000, Degree: 3000}, {Kind: "regular", Nodes: 5, Degree: 3},
		{Kind: "domains", Domains: []int{1}, Nodes: 4000}, {Kind: "gird"}, {},
	} {
		if _, err := cfg.Build(nil); err == nil {
			t.Errorf("%+v was built", cfg)
		}
	}
}

func TestRegularGraphsAreRegularAndConnected(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := 2 * rapid.IntRange(2, 10).Draw(t, "half")
		degree := rapid.IntRange(3, min(nodes-1, 6)).Draw(t, "degree")
		g, err := regular(nodes, degree, rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)))
		if err != nil {
			t.Fatal(err)
		}
		for n, hops := range g.Distances(0) {
			if hops < 0 || len(g.Neighbors(n)) != degree {
				t.Fatalf("node %d: distance %d, neighbours %v", n, hops, g.Neighbors(n))
			}
		}
	})
}

func TestCentralityPeaksInTheMiddle(t *testing.T) {
	g, _ := line(5)
	if got := g.Centrality(); !slices.Equal(got, []float64{0, 6, 8, 6, 0}) {
		t.Errorf("got %v", got)
	}
}

func TestPublicFiles(t *testing.T) {
	for file, want := range map[string][2]int{
		"Garr201201.graphml": {61, 75}, "Geant2012.graphml": {40, 61},
		"minindn-default-topology.conf": {4, 3}, "minindn-geant.conf": {45, 71}, "minindn-testbed.conf": {37, 95},
	} {
		g, err := Load("../../../../shared/data/topologies/" + file)
		if os.IsNotExist(err) {
			t.Skip("the public data is not here")
		} else if err != nil {
			t.Fatal(err)
		}
		if got := [2]int{len(g.Nodes), len(g.Links)}; got != want {
			t.Errorf("%s: %v nodes and links, want %v", file, got, want)
		}
		if strings.HasSuffix(file, ".conf") && slices.ContainsFunc(g.Links, func(l Link) bool { return l.Delay == nil }) {
			t.Errorf("%s: a link lost its delay", file)
		}
	}
}

func TestEveryFormatReadsTheSameLinks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, _ := grid(rapid.IntRange(1, 3).Draw(t, "rows"), rapid.IntRange(2, 3).Draw(t, "columns"))
		delay := time.Duration(rapid.IntRange(0, 500).Draw(t, "ms")) * time.Millisecond
		f := rapid.SampledFrom([]struct{ head, node, middle, link, tail string }{
			{link: "%d %d delay=%s # note\n\n"},
			{link: "%d\t%d\tdelay=%s\n"},
			{head: "Source;Target;Delay\n;;\n", link: "\"%d\"; %d;%s\n"},
			{head: "# source,target,Latency (ms)\n", link: "%d,%d,%s\n"},
			{head: "node1\tnode2\tdelay\n", link: "%d\t%d\t%s\n"},
			{link: "%d %d {'colour': (1, 2), 'delay': '%s'}\n"},
			{head: "router\n", node: "%d NA 1 1\n", middle: "link\n", link: "%d %d 1Mbps 1 %s 20\n"},
			{head: "graph [\n", node: "node [ id %d graphics [ x 1 ] ]\n", link: "edge [ source %d target %d delay \"%s\" ]\n", tail: "]"},
			{head: "delay,to,from\n", link: "%[3]s,%[2]d,%[1]d\n"},
			{head: "[nodes]\n", node: "%d: _ cpu=1\n", middle: "[Links]\n", link: "%d : %d delay = %s colour=red\n"},
			{
				head: `<graphml><key id="d" for="edge" attr.name="delay"/><graph>`, node: `<node id="%d"/>`,
				link: `<edge source="%d" target="%d"><data key="d">%s</data></edge>`, tail: "</graph></graphml>",
			},
		}).Draw(t, "format")
		text := f.head
		for n := 0; n < len(g.Nodes) && f.node != ""; n++ {
			text += fmt.Sprintf(f.node, n)
		}
		text += f.middle
		for _, l := range g.Links {
			text += fmt.Sprintf(f.link, l.A, l.B, delay) + fmt.Sprintf(f.link, l.B, l.A, time.Hour)
		}
		got, err := parse("f", []byte(text+f.tail))
		if err != nil || !slices.EqualFunc(got.Links, g.Links, func(a, b Link) bool {
			return got.Nodes[a.A].Name == g.Nodes[b.A].Name && got.Nodes[a.B].Name == g.Nodes[b.B].Name && *a.Delay == delay
		}) {
			t.Fatalf("%s: read %+v, %v", text, got, err)
		}
	})
}

func TestGraphMLInADeclaredCodePage(t *testing.T) {
	for page, c := range map[string][2]string{"ISO-8859-1": {"\xfc", "ü"}, "windows-1251": {"\xdf", "Я"}, "Shift_JIS": {"\x93\x8c", "東"}} {
		path := filepath.Join(t.TempDir(), "f")
		text := fmt.Sprintf("<?xml version='1.0' encoding='%s'?><g><node id='%s'/><node id='b'/><edge source='%[2]s' target='b'/></g>", page, c[0])
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if g, err := Load(path); err != nil || g.Nodes[0].Name != c[1] {
			t.Errorf("%s: got %+v, %v", page, g, err)
		}
	}
}

func TestMiniNDNUnits(t *testing.T) {
	g, err := parse("f", []byte("[nodes]\na: _\nb: _\n[links]\na:b delay=7 bw=8 loss=5"))
	if err != nil {
		t.Fatal(err)
	}
	if l := g.Links[0]; *l.Delay != 7*time.Millisecond || *l.Rate != 1e6 || *l.Loss != 0.05 {
		t.Errorf("delay %v, rate %v, loss %v", l.Delay, l.Rate, *l.Loss)
	}
}

func TestFaultsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"a b\nc":                      "f:2: expected two node names",
		"a b dealy=1ms":               `f:1: unknown link option "dealy"; did you mean "delay"?`,
		"a b delay=soon":              "f:1: delay: expected a time",
		"a b c":                       "f:1: expected an option",
		"# nothing":                   "f: holds no links",
		"[nodes]\na: _\n[links]\na:z": `f:4: node "z" is not listed`,
		"<g>\n<node id='a'/>\n<edge source='a' target='z'/></g>": "f:3: edge from",
		"<g>\n<node id='a'>\n</g>":                               "f:3: not valid XML",
	} {
		if _, err := parse("f", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("source,target,delay\na,b,1ms\nb c 3")
	f.Add("[nodes]\na: _\nb: _\n[links]\na:b delay=1ms")
	f.Add(`<graphml><node id="a"/><node id="b"/><edge source="a" target="b"/></graphml>`)
	f.Add("graph [ node [ id 0 label \"x\" Latitude 1 ] node [ id 1 ] edge [ source 0 target 1 ] ]")
	f.Add("router\na\nb\nlink\na b 1Mbps 1 1ms")
	f.Add("1 @X + (1) -> <2> {-3} =h r0")
	f.Add("a b {'delay': 1}")
	f.Fuzz(func(t *testing.T, text string) {
		g, err := parse("f", []byte(text))
		if err == nil && g.Distances(g.Links[0].A)[g.Links[0].B] != 1 {
			t.Error("the first link joins no two nodes")
		}
	})
}
