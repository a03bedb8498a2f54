package plan

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/tierfwd/tierfwd/internal/prefixmap"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/scenario"
	"github.com/tierfwd/tierfwd/ndn"
)

// Solvers lists what [RC] can solve for.
func Solvers() []string { return []string{"joint", "unbounded", "none", "short", "search"} }

const (
	// maxWalk is the most steps that the random-walk strategy takes.
	maxWalk = 64
	// unboundedHops is a search time, in mean steps, that no walk uses up.
	unboundedHops = 1000
	maxContents   = 1_000_000
)

// Tuning sets the model of a scenario's settings beside that of better ones.
type Tuning struct {
	Solver     string   `json:"solver"`
	Configured Forecast `json:"configured"`
	Planned    Forecast `json:"planned"`

	problem *problem
	levels  []level
}

// Forecast is what the model gives for some settings.
type Forecast struct {
	MeanDelay     float64 `json:"mean_delay_s"`
	PublisherLoad float64 `json:"publisher_load"`
	// SearchFailure is the share of the requests entering a domain that leave it
	// unanswered, and ObjectsHeld the mean content of a router.
	SearchFailure float64 `json:"search_failure"`
	ObjectsHeld   float64 `json:"objects_held"`
	// Levels starts at the consumers.
	Levels []LevelForecast `json:"levels"`
}

// LevelForecast is one level's part of a forecast.
type LevelForecast struct {
	Level int `json:"level"`
	// Load is the requests a second that reach the level.
	Load          float64 `json:"load"`
	SearchFailure float64 `json:"search_failure"`
	// SearchDelay is the mean time that a request spends walking.
	SearchDelay float64 `json:"search_delay_s"`
	ObjectsHeld float64 `json:"objects_held"`
	// Contents lists those that are ever held, the most requested first. A
	// forecast of the configured settings leaves it out.
	Contents []Choice `json:"contents,omitempty"`
}

// Choice is the plan for one content on one level.
type Choice struct {
	Prefix string `json:"prefix"`
	// Held is the probability that a router holds it (π).
	Held       float64 `json:"held"`
	Decay      float64 `json:"decay"`
	SearchTime float64 `json:"search_time_s"`
}

// level is what the model knows of a level: it takes all its routers to be like
// the first, and to share its requests evenly. Times are in seconds.
type level struct {
	*scenario.Node
	search
	routers, capacity float64
	// uplink is the round trip to the level above, and publisher that to the top (C).
	uplink, publisher float64
}

// flow is the demand for one content that reaches a level.
type flow struct {
	name ndn.Name
	rate float64
}

// rule gives each content's π and search time on a level, from its rate at one
// router. The flows are sorted, highest first.
type rule func(l level, flows []flow, rates []float64) (held, searchTimes []float64, err error)

// RC evaluates and tunes reinforced counters with threshold 0 and random walks.
// buffer is the mean number of objects in a router (B); 0 leaves a router three
// standard deviations short of its capacity. The paper solves for one level:
// several are solved in turn, each for what the one below lets through.
func RC(in Input, solver string, buffer float64) (*Tuning, error) {
	if !slices.Contains(Solvers(), solver) {
		return nil, textfile.Unknown("solver", solver, Solvers())
	}
	if !(buffer >= 0) || math.IsInf(buffer, 1) {
		return nil, errors.New("the buffer must be a number of objects above 0")
	}
	p, err := in.load()
	if err != nil {
		return nil, err
	}
	t := &Tuning{Solver: solver, problem: p}
	if t.levels, err = p.levels(); err != nil {
		return nil, err
	}
	flows, err := p.flows()
	if err != nil {
		return nil, err
	}
	if t.Configured, err = t.forecast(flows, configured); err != nil {
		return nil, err
	}
	for i := range t.Configured.Levels {
		t.Configured.Levels[i].Contents = nil
	}
	t.Planned, err = t.forecast(flows, solved(solver, buffer))
	return t, err
}

// levels starts at the consumers.
func (p *problem) levels() ([]level, error) {
	inDomain, inLevel := map[string]int{}, map[int]int{}
	for _, n := range p.Nodes {
		inDomain[n.Domain]++
		inLevel[n.Level]++
	}
	var levels []level
	publisher := p.Producers[0]
	for node := p.Consumers[0]; node != publisher; {
		n, up := &p.Nodes[node], p.uplink(node, publisher)
		if n.Domain == "" {
			break
		}
		if n.Policy.RC.Threshold != 0 {
			return nil, errors.New("the model holds only for policy.rc.threshold 0")
		}
		if len(levels) > 0 && int(levels[len(levels)-1].routers)%inLevel[n.Level] != 0 {
			return nil, fmt.Errorf("the model needs the routers of level %d to share the load evenly: give the level below a multiple of its domains", n.Level)
		}
		levels = append(levels, level{
			Node: n, search: search{steps: min(inDomain[n.Domain]-1, maxWalk), hop: n.Walk.HopTime.Seconds()},
			routers: float64(inLevel[n.Level]), capacity: p.capacity(node), uplink: 2 * p.Links[up.Link].Delay.Seconds(),
		})
		node = up.Peer
	}
	bottom := p.Graph.Groups["level"+strconv.Itoa(len(p.Scenario.Topology.Domains))]
	if len(levels) == 0 || len(p.Producers) > 1 || publisher != 0 || !slices.Equal(p.Consumers, bottom) {
		return nil, errors.New(`the model needs a topology of kind "domains" with its own consumers and publisher, as in rc-domains`)
	}
	above := p.Scenario.Producer.Delay.Seconds()
	for i := range slices.Backward(levels) {
		above += levels[i].uplink
		levels[i].publisher = above
	}
	return levels, nil
}

func (p *problem) flows() ([]flow, error) {
	if p.count > maxContents {
		return nil, fmt.Errorf("%d contents, and the limit is %d", p.count, maxContents)
	}
	var flows []flow
	for c := range p.contents {
		if rate := floats.Sum(c.rates); rate > 0 {
			flows = append(flows, flow{c.name.Clone(), rate})
		}
	}
	if len(flows) == 0 {
		return nil, errors.New("no content has any requests")
	}
	return flows, nil
}

// forecast is the paper's equations (3) and (5).
func (t *Tuning) forecast(flows []flow, choose rule) (f Forecast, err error) {
	flows = slices.Clone(flows)
	var delays, entered, failed, routers float64
	for _, l := range t.levels {
		flows = slices.DeleteFunc(flows, func(f flow) bool { return f.rate == 0 })
		slices.SortStableFunc(flows, func(a, b flow) int { return cmp.Compare(b.rate, a.rate) })
		lf, err := l.filter(flows, choose)
		if err != nil {
			return f, err
		}
		f.Levels, f.PublisherLoad = append(f.Levels, lf), lf.Load*lf.SearchFailure
		delays += lf.Load*lf.SearchDelay + f.PublisherLoad*l.uplink
		entered, failed, routers = entered+lf.Load, failed+f.PublisherLoad, routers+l.routers
		f.ObjectsHeld += lf.ObjectsHeld * l.routers
	}
	service, err := t.problem.serviceTime(f.PublisherLoad)
	f.MeanDelay = 2*t.problem.Scenario.Consumer.Delay.Seconds() + (delays+f.PublisherLoad*service)/f.Levels[0].Load
	f.SearchFailure, f.ObjectsHeld = failed/entered, f.ObjectsHeld/routers
	return f, err
}

// filter forecasts a level, and leaves in flows what it lets through.
func (l level) filter(flows []flow, choose rule) (LevelForecast, error) {
	f := LevelForecast{Level: l.Level}
	if len(flows) == 0 {
		return f, nil
	}
	rates := make([]float64, len(flows))
	for i := range flows {
		rates[i] = flows[i].rate / l.routers
	}
	held, searchTimes, err := choose(l, flows, rates)
	if err != nil {
		return f, err
	}
	if l.capacity == 0 {
		clear(held)
	}
	for i, c := range flows {
		failure, delay := l.outcome(held[i], searchTimes[i])
		flows[i].rate *= failure
		f.Load += c.rate
		f.SearchFailure += c.rate * failure
		f.SearchDelay += c.rate * delay
		f.ObjectsHeld += held[i]
		if held[i] > 0 {
			f.Contents = append(f.Contents, Choice{c.name.String(), held[i], decayFor(rates[i], held[i]), searchTimes[i]})
		}
	}
	f.SearchFailure, f.SearchDelay = f.SearchFailure/f.Load, f.SearchDelay/f.Load
	return f, nil
}

// decayFor is μ = λ/π. At μ = λ a counter still returns to zero now and then, so
// a content that is always to be held gets half of that.
func decayFor(rate, held float64) float64 {
	if held == 1 {
		held = 2
	}
	return min(max(rate/held, 1e-12), 1e12)
}

// serviceTime is the publisher's mean time to answer, as an M/D/1 queue.
func (p *problem) serviceTime(load float64) (float64, error) {
	producer := p.Scenario.Producer
	rate := producer.Rate.Bytes(p.Unit) / float64(p.Unit)
	if rate == 0 {
		return producer.Delay.Seconds(), nil
	}
	if load >= rate {
		return 0, fmt.Errorf("the publisher would get %.3g requests a second and serves %.3g, so the delay has no bound; raise producer.rate", load, rate)
	}
	return producer.Delay.Seconds() + 1/rate + load/(2*rate*(rate-load)), nil
}

// configured is the rule that the scenario sets.
func configured(l level, flows []flow, rates []float64) (held, searchTimes []float64, err error) {
	var decays prefixmap.Map[float64]
	var times prefixmap.Map[time.Duration]
	for _, c := range l.Policy.RC.Contents {
		if c.Never {
			c.Decay = math.Inf(1)
		}
		err = cmp.Or(err, decays.Add(c.Prefix, c.Decay))
	}
	for _, c := range l.Walk.Contents {
		err = cmp.Or(err, times.Add(c.Prefix, c.SearchTime))
	}
	searchTimes = make([]float64, len(flows))
	for i, f := range flows {
		held = append(held, clamp(rates[i]/decays.Match(f.name, l.Policy.RC.Decay)))
		if l.Strategy == scenario.RandomWalk {
			searchTimes[i] = times.Match(f.name, l.Walk.SearchTime).Seconds()
		}
	}
	return held, searchTimes, err
}

func solved(solver string, buffer float64) rule {
	return func(l level, flows []flow, rates []float64) (held, searchTimes []float64, err error) {
		b := cmp.Or(buffer, math.Pow(math.Sqrt(l.capacity+2.25)-1.5, 2)) // B + 3√B = capacity
		searchTimes = make([]float64, len(rates))
		switch solver {
		case "none":
			return mostPopular(rates, b), searchTimes, nil
		case "short":
			held = quadraticKnapsack(rates, b, l.Walk.SearchTime.Seconds(), l.hop, l.publisher)
		case "unbounded":
			held = squareRoot(rates, b)
		case "joint":
			held = joint(rates, b, l.hop, l.publisher)
		case "search":
			held, _, err = configured(l, flows, rates)
		}
		for i, p := range held {
			if solver == "short" && p > 0 {
				searchTimes[i] = l.Walk.SearchTime.Seconds()
			} else if solver == "unbounded" || worthSearching(p, l.hop, l.publisher) {
				searchTimes[i] = unboundedHops * l.hop
			}
		}
		return held, searchTimes, err
	}
}
