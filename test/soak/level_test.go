//go:build soak && linux

package soak

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/test/routertest"
)

// gauges are what must stay level: each may grow by a share, and by an amount.
var gauges = [...]struct {
	metric        string
	share, amount float64
}{
	{"process_resident_memory_bytes", 0.1, 8 << 20},
	{"go_goroutines", 0, 8},
	{"process_open_fds", 0, 4},
}

type sample [len(gauges)]float64

// watch samples a router each second until ctx ends.
func watch(ctx context.Context, t *testing.T, router *routertest.Process) (samples []sample) {
	for {
		select {
		case <-ctx.Done():
			return samples
		case <-time.After(time.Second):
		}
		s, err := scrape(router.HTTP)
		if err != nil {
			t.Errorf("edge's metrics: %v", err)
			return samples
		}
		samples = append(samples, s)
	}
}

func scrape(address string) (s sample, _ error) {
	client := http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get("http://" + address + "/metrics")
	if err != nil {
		return s, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return s, err
	}
	for i, g := range gauges {
		_, rest, _ := strings.Cut(string(text), "\n"+g.metric+" ")
		value, _, _ := strings.Cut(rest, "\n")
		if s[i], err = strconv.ParseFloat(value, 64); err != nil {
			return s, fmt.Errorf("%s: %w", g.metric, err)
		}
	}
	return s, nil
}

// warmUp is how many samples it takes for the stores and the plane's windows to fill.
const warmUp = 100

// checkLevel compares the median of the last quarter with that of the second or, if
// the first was too short to warm up, the third.
func checkLevel(t *testing.T, samples []sample) {
	base := 1
	if len(samples)/4 < warmUp {
		base = 2
	}
	for i, g := range gauges {
		var medians [4]float64
		for q := range medians {
			var values []float64
			for _, s := range samples[q*len(samples)/4 : (q+1)*len(samples)/4] {
				values = append(values, s[i])
			}
			slices.Sort(values)
			medians[q] = values[len(values)/2]
		}
		t.Logf("edge's %s by quarter: %.0f", g.metric, medians)
		if medians[3] > medians[base]*(1+g.share)+g.amount {
			t.Errorf("%s is not level", g.metric)
		}
	}
}
