package topology

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

// spell lists each link's ends, delay, rate in bit/s and cost.
func spell(g *Graph) string {
	var links []string
	for _, l := range g.Links {
		links = append(links, fmt.Sprintf("%s~%s %v %.0f %g", g.Nodes[l.A].Name, g.Nodes[l.B].Name, valueOr(l.Delay, 0), 8*valueOr(l.Rate, 0), valueOr(l.Cost, 0)))
	}
	return strings.Join(links, "; ")
}

func TestFormatsGiveTheirLinksAndOwnUpToTheRest(t *testing.T) {
	const zoo = `graph [ Network "x"
		node [ id 0 label "S&#227;o" Latitude 0 Longitude 0 Country "y" ]
		node [ id 1 label "B" Latitude 0 Longitude 90 ]
		node [ id 2 label "B" ]
		edge [ source 0 target 1 LinkSpeedRaw 1.0E9 ] edge [ source 1 target 0 LinkSpeedRaw 2e9 ] edge [ source 1 target 2 ] ]`
	for _, c := range []struct{ file, text, want, note string }{
		{"f", zoo, "São~B-1 50.072ms 3000000000 0; B-1~B-2 0s 0 0", "left out of the nodes: Country"},
		{"f", `graph [ node [ id 0 label "1" ] node [ id 1 label "0" ] edge [ source 0 target 1 ] ]`, "1~0 0s 0 0", ""},
		{
			"f", `<graphml><key id="u" attr.name="capacity_unit"/><key id="c" attr.name="capacity"><default>2</default></key><graph>
			<data key="u">Gbps</data><edge source="a" target="b" id="e"/><node id="a"/><node id="b"/><hyperedge/></graph></graphml>`,
			"a~b 0s 2000000000 0", "left out <hyperedge> elements: 1, on line 2",
		},
		{"f", "from;to;Delay [us];Bandwidth (Gbit/s);date\na;b;1,05E+01;0,5;x", "a~b 10.5µs 500000000 0", "left out of the links: date"},
		{"f", "source,target,latency,bw\nR#1,\"b, c\",\"2,5\",1", "R#1~b, c 2.5ms 1000000 0", "bare numbers under latency are read as ms"},
		{"f", "a b {'cost': 2, 'weight': np.float64(3.0)}", "a~b 0s 0 2", "sets the same thing: weight"},
		{"f", "(0, 0) (0, 1) {}", "(0, 0)~(0, 1) 0s 0 0", ""},
		{"f", "a b 4\nb b\nb a 5", "a~b 0s 0 4", "with other settings: 1, on line 3"},
		{"f", "node1 node2\nnode2 node3", "node1~node2 0s 0 0; node2~node3 0s 0 0", ""},
		{"latencies.intra", "A,+X1 B,+Y2 7\nB,+Y2 A,+X1 7", "A,+X1~B,+Y2 7ms 0 0", "count once: 1"},
		{"weights.intra", "A,+X1 B,+Y2 2.5", "A,+X1~B,+Y2 0s 0 2.5", "read as the cost"},
		{"f", "1 @A,+B + bb\t(1) &1 -> <2> {-9}  =h r0\n-9 =x r1", "1~2 0s 0 0", "routers of other networks: 1"},
		{"f", "router\na NA 3 1\nb NA 3 2\nlink\na b 1Mbps 3 10ms 20", "a~b 10ms 1000000 3", "left out of the links: queue"},
		{"f", "[stations]\ns: range=5\n[accessPoints]\nap: _\n[links]\ns:ap delay=1ms\n[faces]\ns:ap cost=1", "s~ap 1ms 0 0", "sections: [faces]"},
	} {
		g, err := parse(c.file, []byte(c.text))
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
		} else if notes := strings.Join(g.Notes.Lines(), "\n"); spell(g) != c.want || !strings.Contains(notes, c.note) {
			t.Errorf("%q: got %s, want %s, with %q in:\n%s", c.text, spell(g), c.want, c.note, notes)
		}
	}
}

func TestSlipsAreRefused(t *testing.T) {
	const nodes = "[nodes]\na: _\nb: _\n"
	for text, want := range map[string]string{
		nodes + "[links]\na:b dealy=10ms":          `f:5: unknown link option "dealy"; did you mean "delay"?`,
		nodes + "[links]\na:b delay 10":            "f:5: expected an option",
		nodes + "[link]\na:b":                      "f:4: unknown section",
		"source,target,bandwxdth\na,b,1":           `f:1: unknown link option "bandwxdth"`,
		"source,target,delay,bw\na,b,#DIV/0!,1":    "f:2: #DIV/0! is a spreadsheet's error value",
		"source\ttarget\tdelay\na\tb\t#N/A":        "f:2: #N/A is a spreadsheet's error value",
		"source,target,delay\na,b,1,5":             "f:2: has more columns",
		"source;target;delay\na;b;1,500":           "f:2: delay: the comma",
		"source;target;bw\na;b;1.500\nb;c;2,5":     `f:3: bw: the point in "1.500" is ambiguous`,
		"a b {'delay': 1":                          "f:1: expected attributes",
		"graph [\nnode [ id 0":                     "f:2: the file ends before",
		"graph [\nnode [ id 0 Latitude 95 ] ]":     "f:2: Latitude: expected degrees",
		"[stations]\ns: _\n[adhocNetwork]\nx: y=1": "f: its stations reach each other by radio",
		`{"nodes": []}`:                            "f: is JSON",
	} {
		if _, err := parse("f", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAnAccentIsOneLetterHoweverItIsStored(t *testing.T) {
	g, err := parse("f", []byte("K\u00f6ln a\nKo\u0308ln b\n"))
	if err != nil || len(g.Nodes) != 3 {
		t.Errorf("got %+v, %v", g, err)
	}
}

func TestLargestPartKeepsNamesAndIDs(t *testing.T) {
	g, err := parse("f", []byte(`<g><key id="l" attr.name="label"/><node id="x"/><node id="0"><data key="l">Rome</data></node><node id="1"/>
		<edge source="0" target="1"><data key="delay">1</data></edge></g>`))
	if err != nil {
		t.Fatal(err)
	}
	part := g.LargestPart()
	byID, _ := part.Find("0")
	if spell(part) != "Rome~1 1ms 0 0" || byID != 0 || !part.LeftOut("x") || part.LeftOut("Rome") ||
		!slices.ContainsFunc(part.Notes.Lines(), func(note string) bool { return strings.HasSuffix(note, "1 of 3 nodes: x") }) {
		t.Errorf("got %s, %q", spell(part), part.Notes.Lines())
	}
}

func TestIgnoreLeavesSettingsToTheScenario(t *testing.T) {
	g, err := Config{Edges: []string{"a b delay=1 bw=1"}, Ignore: []string{"rate"}}.Build(nil)
	if err != nil || g.Links[0].Rate != nil || *g.Links[0].Delay != time.Millisecond {
		t.Errorf("got %+v, %v", g, err)
	}
}

// Bytes allocated bound both the memory and the work, on any machine.
func TestFilesPastALimitAreRefusedCheaply(t *testing.T) {
	repeat := func(format string, n int) string {
		var text []byte
		for i := range n {
			text = fmt.Appendf(text, format, i)
		}
		return string(text)
	}
	for _, c := range []struct{ text, want string }{
		{"<g>" + repeat(`<node id="%d"/>`, 100_000), "too large"},
		{"<g>" + strings.Repeat(`<edge source="a" target="b"/>`, maxListed+1), "too large"},
		{strings.Repeat("<a>", 1_000_000), "nested more than"},
		{"<g " + strings.Repeat(`a="" `, 1_000_000) + ">", "more than the limit"},
		{"<node>" + strings.Repeat("<data/>", 1_000_000), "more than the limit"},
		{"<g>" + strings.Repeat("<a/>", maxValues), "limit of 1000000 elements"},
		{"graph [ " + strings.Repeat("a [ ", 1_000_000), "nested more than"},
		{"graph [ " + repeat("node [ id %d ]\n", 100_000), "too large"},
		{repeat("a %d\n", 100_000), "too large"},
		{"[nodes]\n" + repeat("n%d: _\n", 100_000), "too large"},
		{strings.Repeat("a,", 1_000_000), "line is longer"},
	} {
		text := []byte(c.text)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := parse("f", text)
		runtime.ReadMemStats(&after)
		if used := (after.TotalAlloc - before.TotalAlloc) >> 20; err == nil || !strings.Contains(err.Error(), c.want) || used > 30 {
			t.Errorf("%.20q: got %v after allocating %d MiB, want %s", c.text, err, used, c.want)
		}
	}
}
