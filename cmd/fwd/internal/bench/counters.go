package bench

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// DiskWork is what a router's disk did during a measurement.
type DiskWork struct {
	ReadRate  float64 `json:"read_bytes_per_s"`
	WriteRate float64 `json:"written_bytes_per_s"`
	// Dropped counts the objects that found the disk too far behind.
	Dropped uint64 `json:"dropped_objects"`
}

// diskCounters is a reading of a fwd's metrics.
type diskCounters struct {
	at                     time.Time
	read, written, dropped float64
}

func (c diskCounters) since(before diskCounters) *DiskWork {
	seconds := c.at.Sub(before.at).Seconds()
	return &DiskWork{(c.read - before.read) / seconds, (c.written - before.written) / seconds, uint64(c.dropped - before.dropped)}
}

// diskCounters are zero for a router without a disk.
func (r *router) diskCounters(ctx context.Context) (c diskCounters, err error) {
	if r.disk == "" {
		return c, nil
	}
	text, err := r.get(ctx, "/metrics")
	c.at = time.Now()
	for series, sum := range map[string]*float64{
		"fwd_disk_read_bytes_total{": &c.read, "fwd_disk_written_bytes_total{": &c.written,
		`fwd_cs_drops_total{reason="write_backlog"}`: &c.dropped,
	} {
		_, rest, found := strings.Cut(text, "\n"+series)
		line, _, _ := strings.Cut(rest, "\n")
		if err == nil && !found {
			err = fmt.Errorf("the router's metrics have no %s", strings.TrimSuffix(series, "{"))
		}
		if err == nil {
			*sum, err = strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
		}
	}
	return c, err
}

func (r *router) get(ctx context.Context, path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+r.http+path, nil)
	if err != nil {
		return "", err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s: %s", path, response.Status)
	}
	body, err := io.ReadAll(response.Body)
	return string(body), err
}
