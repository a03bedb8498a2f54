package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/lab/internal/workload"
	"github.com/tierfwd/tierfwd/router/config"
)

const (
	maxSeeds = 10_000
	maxTiers = 16
	maxCost  = 1e15
	maxDelay = time.Hour
)

// finding is a bad setting, or nothing when err is nil.
type finding struct {
	key string
	err error
}

func firstFault(findings ...finding) (key string, err error) {
	for _, f := range findings {
		if f.err != nil {
			return f.key, f.err
		}
	}
	return "", nil
}

// under makes a finding of a fault inside the setting at parent.
func under(parent string) func(key string, err error) finding {
	return func(key string, err error) finding { return finding{parent + "." + key, err} }
}

// keyed makes a finding of an error that may start with a key and a colon.
func keyed(parent string, err error) finding {
	if err == nil {
		return finding{}
	}
	if key, cause, ok := strings.Cut(err.Error(), ": "); ok && !strings.Contains(key, " ") {
		return finding{parent + "." + key, errors.New(cause)}
	}
	return finding{parent, err}
}

func within[T cmp.Ordered](key string, v, least, most T) finding {
	if v < least || v > most {
		return finding{key, fmt.Errorf("must be from %v to %v", least, most)}
	}
	return finding{}
}

func oneOf(key, v string, valid ...string) finding {
	if !slices.Contains(valid, v) {
		return finding{key, textfile.Unknown("value", v, valid)}
	}
	return finding{}
}

func require(key string, ok bool, cause string) finding {
	if !ok {
		return finding{key, errors.New(cause)}
	}
	return finding{}
}

var plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// named checks a name that goes into file names, and must not be in taken.
func named(key, name string, taken map[string]bool) finding {
	repeated := taken[name]
	taken[name] = true
	return require(key+".name", plainName.MatchString(name) && !repeated, "needs a name of its own, in letters, digits, - and _")
}

func item(list string, i int) string { return list + "." + strconv.Itoa(i) }

// check finds the faults that need neither the topology nor the workload built.
func (s *Scenario) check() error {
	all := []finding{
		under("workload")(s.Workload.Check()),
		under("link")(s.Link.check()),
		under("lab")(s.Lab.check()),
		keyed("vipd", s.Vipd.Validate()),
		within("seeds", s.Seeds, 1, maxSeeds),
		within("interval", s.Interval, 0, workload.MaxDuration),
		within("consumer.delay", s.Consumer.Delay, 0, maxDelay),
		within("producer.delay", s.Producer.Delay, 0, maxDelay),
		within("sim.tick", s.Sim.Tick, time.Millisecond, workload.MaxDuration),
		within("sim.resend", s.Sim.Resend, time.Millisecond, maxDelay),
		within("sim.restart", s.Sim.Restart, 0, maxDelay),
		oneOf("route_by", s.RouteBy, ByHops, ByDelay, ByCost),
		require("route_by", s.RouteBy == ByHops || s.Lab.Routing != "dv", "must be hops under lab.routing dv, which counts only those"),
		require("folder", s.Folder == "", "can be set only at the top of a scenario's file"),
	}
	all = append(all, s.findings(s.extensions)...)
	for i, rule := range s.Links {
		all = append(all, under(item("links", i))(rule.check()),
			require(item("links", i), len(rule.Between) == 2, "needs between: [A, B], where each is a node or a group"))
	}
	for i, rule := range s.Nodes {
		all = append(all, require(item("nodes", i), len(rule.Match) > 0, "needs match: a list of nodes or groups"))
		all = append(all, tierFindings(item("nodes", i)+".tiers", rule.Tiers, s.extensions)...)
	}
	for i, e := range s.Events {
		all = append(all, under(item("events", i))(e.check()))
	}
	experiments := map[string]bool{"all": true}
	for _, e := range s.AllExperiments() {
		all = append(all, named(e.key[:max(len(e.key)-1, 0)], e.Name, experiments))
		for i, axis := range e.Sweep {
			all = append(all, finding{item(e.key+"sweep", i), axis.check()})
		}
		figures := map[string]bool{}
		for i, f := range e.Figures {
			all = append(all, named(item(e.key+"figures", i), f.Name, figures))
		}
	}
	return s.fault(firstFault(all...))
}

// FigureFault places a fault in a figure of an experiment.
func (s *Scenario) FigureFault(e Experiment, figure int, err error) error {
	return s.fault(item(e.key+"figures", figure), err)
}

func (r *Router) findings(e config.Extensions) []finding {
	var strategyErr error
	if r.Strategy != Auto {
		_, strategyErr = e.Strategy(r.Strategy)
	}
	return append(tierFindings("tiers", r.Tiers, e),
		keyed("policy", r.Policy.ValidateWith(e.Policies)),
		finding{"strategy", strategyErr},
		within("demand", r.Demand, 0, 1e9),
	)
}

func tierFindings(key string, tiers []Tier, e config.Extensions) []finding {
	all := []finding{require(key, len(tiers) <= maxTiers, "the limit is "+strconv.Itoa(maxTiers)+" tiers")}
	names := map[string]bool{}
	for i, t := range tiers {
		at := item(key, i)
		_, typeErr := e.Tier(t.Type, t.Settings)
		all = append(all, named(at, t.Name, names), finding{at, typeErr},
			require(at+".type", i > 0 || t.Type == "", "the first tier is DRAM, and has no type"),
			within(at+".admission_cost", t.AdmissionCost, 0, maxCost),
			within(at+".eviction_cost", t.EvictionCost, 0, maxCost),
			within(at+".storage_cost", t.StorageCost, 0, maxCost))
	}
	return all
}

func (l LinkSettings) check() (key string, err error) {
	return firstFault(
		within("delay", valueOr(l.Delay, 0), 0, maxDelay),
		within("jitter", valueOr(l.Jitter, 0), 0, maxDelay),
		within("loss", valueOr(l.Loss, 0), 0, 0.9),
		within("cost", valueOr(l.Cost, 0), 0, maxCost),
		require("queue", valueOr(l.Queue, Space{}).percent == 0, "cannot be a share of the catalogue"),
	)
}

func (e Event) check() (key string, err error) {
	onLink := e.Action == Fail || e.Action == Restore || e.Action == Degrade
	onNode := e.Action == Kill || e.Action == Restart
	settingsKey, settingsErr := e.LinkSettings.check()
	return firstFault(
		oneOf("action", e.Action, Fail, Restore, Degrade, Kill, Restart, Shift),
		within("at", e.At, 0, workload.MaxDuration),
		require("link", onLink && len(e.Link) == 2 || !onLink && len(e.Link) == 0, "fail, restore and degrade, and only they, need link: [A, B]"),
		require("node", onNode == (e.Node != ""), "kill and restart, and only they, need a node"),
		require("action", (e.Action == Degrade) == (e.LinkSettings != LinkSettings{}), "degrade, and only it, needs new link settings"),
		finding{settingsKey, settingsErr},
	)
}

func valueOr[T any](p *T, otherwise T) T {
	if p == nil {
		return otherwise
	}
	return *p
}
