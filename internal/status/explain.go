package status

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/units"
)

// Explanation is a daemon's account of one object.
type Explanation struct {
	Object Object `json:"object"`
	// Under is the name that was asked about, if that is only a prefix. Object is
	// then the first one under it.
	Under string `json:"under,omitempty"`
	// Held is the object's file, or the files under the prefix. The daemon leaves it
	// to its client, which reads it from [HoldingsDataset].
	Held   Holdings `json:"held,omitzero"`
	Policy string   `json:"policy"`
	// Strategy picks among the Hops of the route Prefix, for the given Reason.
	Strategy string `json:"strategy"`
	Prefix   string `json:"prefix,omitempty"`
	Hops     []Hop  `json:"hops"`
	Reason   string `json:"reason"`
	// Verification is nil unless the name is under a verified prefix.
	Verification *Verification `json:"verification,omitempty"`
}

// Hop is a next hop as the strategy sees it.
type Hop struct {
	Face uint64 `json:"face"`
	URI  string `json:"uri"`
	Cost uint64 `json:"cost"`
	// Flow is the object's VIPs a slot over this hop.
	Flow float64 `json:"flow"`
	// ResponseTime is 0 until it has been measured.
	ResponseTime float64 `json:"response_time_s"`
	Down         bool    `json:"down"`
	Chosen       bool    `json:"chosen"`
	// Holds says that the neighbour's summary has the object, and OffRoute that no
	// route leads through it.
	Holds    bool `json:"holds"`
	OffRoute bool `json:"off_route"`
	// Expected is how long an answer should take now, or 0 if that is unknown. Full
	// says that it would wait in a standing queue.
	Expected float64 `json:"expected_s"`
	Full     bool    `json:"full"`
}

// Print writes the explanation for people.
func (e Explanation) Print(w io.Writer) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for i := range cells {
			cells[i] = textfile.Printable(cells[i])
		}
		fmt.Fprintln(out, strings.Join(cells, "\t"))
	}
	e.printHeld(row)
	e.Verification.print(row)
	var chosen []string
	for _, h := range e.Hops {
		if h.Chosen {
			chosen = append(chosen, fmt.Sprintf("face %d (%s)", h.Face, h.URI))
		}
	}
	if len(chosen) == 0 {
		row("Next hop", "none: "+e.Reason)
		return out.Flush()
	}
	row("Route", fmt.Sprintf("%s, strategy %s", e.Prefix, e.Strategy))
	row("Next hop", strings.Join(chosen, ", ")+": "+e.Reason)
	row()
	row("FACE", "URI", "COST", "VIP FLOW", "RESPONSE", "EXPECTED", "STATE")
	for _, h := range e.Hops {
		row(fmt.Sprint(h.Face), h.URI, h.cost(), fmt.Sprintf("%.3g", h.Flow), measured(h.ResponseTime), measured(h.Expected), h.state())
	}
	return out.Flush()
}

func (e Explanation) printHeld(row func(...string)) {
	if e.Under != "" {
		row("Prefix", e.Under)
		row("Held", e.Held.Summary())
		row("Policy", e.Policy+"; 'fwd cs list' names the files, and each can be explained")
		return
	}
	for _, f := range e.Held.Files {
		row("File", f.Name.String())
		row("Held", fmt.Sprintf("%s of %s: %s", f.Share(), f.ApproxSize(), f.Places()))
	}
	row("Object", e.Object.Name)
	row("Stored", e.Object.place())
	row("Score", fmt.Sprintf("%.4g under policy %s", e.Object.Score, e.Policy))
	row("Why", cmp.Or(e.Object.Reason, "this policy gives no reasons"))
}

func (o Object) place() string {
	if o.Packets == 0 {
		return "nowhere"
	}
	packets, freshness := "packets", "stale"
	if o.Packets == 1 {
		packets = "packet"
	}
	if o.Fresh {
		freshness = "fresh"
	}
	return fmt.Sprintf("%s: %d %s, %s, %s", cmp.Or(o.Tier, "in no tier, only among recently passed Data"),
		o.Packets, packets, units.Size(o.Bytes).Approx(), freshness)
}

func (h Hop) cost() string {
	if h.OffRoute {
		return "no route"
	}
	return fmt.Sprint(h.Cost)
}

func measured(seconds float64) string {
	if seconds == 0 {
		return "unmeasured"
	}
	return time.Duration(seconds * float64(time.Second)).Round(time.Microsecond).String()
}

func (h Hop) state() string {
	state := "up"
	switch {
	case h.Down:
		state = "down"
	case h.Chosen:
		state = "chosen"
	}
	if h.Holds {
		state += ", holds it"
	}
	if h.Full {
		state += ", full"
	}
	return state
}
