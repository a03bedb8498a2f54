package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/lab/internal/scenario"
)

// A figure whose Y is objectRequests shows the workload, not a result: the most
// requested objects over time, or every object's requests by its rank.
const (
	objectRequests = "object_requests"
	byRank         = "rank"
	mostFollowed   = 5
)

// Survey counts a workload's requests for one figure.
type Survey struct {
	// byRank holds the requests for the object at each of ranks(), and zipf those
	// that the workload's exponent would give it, unless it is a trace.
	byRank, zipf []float64
	// leaders holds the requests in each interval for the most requested objects.
	leaders     [][]float64
	from, until time.Duration
}

func checkSurvey(f scenario.Figure) error {
	switch {
	case f.X != overTime && f.X != byRank, f.RelativeTo != "":
		return errors.New("object_requests takes x: time or x: rank, and no relative_to")
	case f.From < 0 || f.Until < 0 || f.Until > 0 && f.Until <= f.From:
		return errors.New("until must come after from, and neither may be negative")
	}
	return nil
}

// ranks are spaced evenly on a logarithmic axis.
func ranks(objects int) (all []int) {
	for rank := 1; rank <= objects; rank = max(rank+1, rank*3/2) {
		all = append(all, rank)
	}
	return all
}

// Surveys replays a workload for the figures that show it, and keys them by name.
func Surveys(ctx context.Context, setup *scenario.Setup, figures []scenario.Figure) (map[string]Survey, error) {
	all := map[string]Survey{}
	for _, f := range figures {
		if f.Y != objectRequests {
			continue
		}
		s := Survey{from: f.From, until: min(cmp.Or(f.Until, math.MaxInt64), setup.Workload.Duration())}
		counts := make([]int32, setup.Workload.Objects())
		err := s.replay(ctx, setup, func(_ time.Duration, object int) { counts[object]++ })
		if err == nil && f.X == overTime {
			err = s.followLeaders(ctx, setup, counts)
		} else if err == nil {
			s.rank(setup.Scenario, counts)
		}
		if err != nil {
			return nil, err
		}
		all[f.Name] = s
	}
	return all, nil
}

func (s *Survey) replay(ctx context.Context, setup *scenario.Setup, visit func(at time.Duration, object int)) error {
	for r, err := range setup.Workload.Requests() {
		if err = cmp.Or(err, ctx.Err()); err != nil || r.At >= s.until {
			return err
		}
		if r.At >= s.from {
			visit(r.At, r.Object)
		}
	}
	return nil
}

func (s *Survey) followLeaders(ctx context.Context, setup *scenario.Setup, counts []int32) error {
	var leaders []int
	for len(leaders) < mostFollowed && slices.Max(counts) > 0 {
		object := slices.Index(counts, slices.Max(counts))
		leaders, counts[object] = append(leaders, object), 0
		s.leaders = append(s.leaders, make([]float64, (s.until-s.from-1)/setup.Interval()+1))
	}
	return s.replay(ctx, setup, func(at time.Duration, object int) {
		if i := slices.Index(leaders, object); i >= 0 {
			s.leaders[i][(at-s.from)/setup.Interval()]++
		}
	})
}

func (s *Survey) rank(of *scenario.Scenario, counts []int32) {
	counts = slices.DeleteFunc(counts, func(count int32) bool { return count == 0 })
	slices.Sort(counts)
	slices.Reverse(counts)
	weight := func(rank int) float64 { return math.Pow(float64(rank), -of.Workload.Zipf) }
	var requests, weights float64
	for i, count := range counts {
		requests, weights = requests+float64(count), weights+weight(i+1)
	}
	for _, rank := range ranks(len(counts)) {
		s.byRank = append(s.byRank, float64(counts[rank-1]))
		if of.Workload.Trace.File == "" {
			s.zipf = append(s.zipf, requests*weight(rank)/weights)
		}
	}
}

// plotSurvey draws the workload of a row. Objects differ from seed to seed, so
// only ranks have a mean.
func (r Row) plotSurvey(c *chart, f scenario.Figure) {
	c.title, c.yLabel, c.xLabel, c.byPolicy = cmp.Or(f.Title, "Requests for an object"), "requests", byRank, false
	first := r.Runs[0].Surveys[f.Name]
	if f.X == overTime {
		c.yLabel = "requests in each interval, first seed"
		unit := c.timeAxis(first.until)
		for i, counts := range first.leaders {
			for step, count := range counts {
				at := float64(first.from) + (float64(step)+0.5)*float64(r.Interval)
				c.add(fmt.Sprint("rank ", i+1), i, point{x: at / unit, y: count})
			}
		}
		return
	}
	for i, rank := range ranks(math.MaxInt32 / 2)[:len(first.byRank)] {
		var counts []float64
		for _, run := range r.Runs {
			if own := run.Surveys[f.Name].byRank; i < len(own) {
				counts = append(counts, own[i])
			}
		}
		mean, ci := interval(counts)
		c.add("workload", 0, point{float64(rank), mean, ci})
		if first.zipf != nil {
			c.add("Zipf's law", 1, point{x: float64(rank), y: first.zipf[i]})
		}
	}
}
