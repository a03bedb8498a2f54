package router_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// scrape returns the samples by series, such as `fwd_cs_bytes{tier="dram"}`.
func scrape(t *testing.T, r *routertest.Router) map[string]float64 {
	samples := map[string]float64{}
	for line := range strings.Lines(r.Get(t, "/metrics")) {
		if i := strings.LastIndexByte(line, ' '); strings.HasPrefix(line, "fwd_") {
			samples[line[:i]], _ = strconv.ParseFloat(strings.TrimSpace(line[i:]), 64)
		}
	}
	return samples
}

func TestMetricsCountTrafficAndDoNotGrowWithIt(t *testing.T) {
	t.Parallel()
	nearConfig, farConfig := pair(t, "udp://")
	near, far := routertest.Start(t, nearConfig), routertest.Start(t, farConfig)
	series := len(scrape(t, near))

	const files, segments = 5, 13
	for i := range files {
		file := routertest.Publish(t, far.Dial(t), fmt.Sprint("/far/", i), 100_000)
		file.Fetch(t, near.Dial(t))
		file.Fetch(t, near.Dial(t))
	}
	neighbor := `neighbor="` + nearConfig.Neighbors[0].URI + `"`
	for name, least := range map[string]float64{
		`fwd_cs_hits_total{tier="dram"}`:                                          files * segments,
		`fwd_cs_misses_total`:                                                     files * segments,
		`fwd_cs_bytes{tier="dram"}`:                                               files * 100_000,
		`fwd_response_seconds_count{source="dram"}`:                               files * segments,
		`fwd_response_seconds_count{source="upstream"}`:                           files * segments,
		`fwd_face_packets_total{direction="out",type="data"}`:                     2 * files * segments,
		`fwd_neighbor_packets_total{direction="in",` + neighbor + `,type="data"}`: files * segments,
		`fwd_neighbor_state{` + neighbor + `,state="alive"}`:                      1,
		`fwd_disk_online{tier="disk"}`:                                            1,
		`fwd_vip_neighbors`:                                                       1,
		`fwd_vip_requests_total`:                                                  2 * files,
	} {
		fwdtest.Eventually(t, fmt.Sprint(name, " reaches ", least), func() bool { return scrape(t, near)[name] >= least })
	}
	if now := len(scrape(t, near)); now != series {
		t.Errorf("%d series became %d", series, now)
	}
}
