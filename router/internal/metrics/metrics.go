// Package metrics shows a daemon's snapshot to Prometheus. It reads the snapshot
// when it is scraped, and so costs the packet path nothing.
//
// Label values are fixed words or come from the config, never from traffic.
package metrics

import (
	"maps"
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tierfwd/tierfwd/internal/status"
)

// Handler serves /metrics from a registry of its own.
func Handler(snapshot func() status.Snapshot) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(snapshot), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

type collector func() status.Snapshot

// Describe sends nothing, because reloads change the series.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s, e := c(), emitter{out: out}
	e.process(s)
	e.forwarding(s.Traffic, s.Forwarding)
	e.store(s.Store)
	e.security(s.Security)
	e.vip(s.VIP)
	for _, n := range s.Neighbors {
		e.with("neighbor", n.URI).neighbor(n)
	}
}

// emitter sends samples that share some labels.
type emitter struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (e emitter) with(label, value string) emitter {
	labels := prometheus.Labels{label: strings.ToValidUTF8(value, "?")}
	maps.Copy(labels, e.labels)
	return emitter{e.out, labels}
}

func (e emitter) desc(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("fwd_"+name, help, nil, e.labels)
}

// emit sends a counter if the name ends in _total, and otherwise a gauge.
func emit[T int | int64 | uint64 | float64](e emitter, name, help string, value T) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	e.out <- prometheus.MustNewConstMetric(e.desc(name, help), kind, float64(value))
}

func emitBothWays[T uint64 | float64](e emitter, name, help string, in, out T) {
	emit(e.with("direction", "in"), name, help, in)
	emit(e.with("direction", "out"), name, help, out)
}

func (e emitter) flag(name, help string, on bool) {
	value := 0
	if on {
		value = 1
	}
	emit(e, name, help, value)
}

func (e emitter) byReason(name, help string, counts map[string]uint64) {
	for reason, n := range counts {
		emit(e.with("reason", reason), name, help, n)
	}
}

func (e emitter) histogram(name, help string, h status.Histogram) {
	buckets := make(map[float64]uint64, len(h.Bounds))
	for i, bound := range h.Bounds {
		buckets[bound] = h.Cumulative[i]
	}
	e.out <- prometheus.MustNewConstHistogram(e.desc(name, help), h.Count, h.Sum, buckets)
}
