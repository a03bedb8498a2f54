package plan

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"
)

func TestOutcomeIsThePapersClosedForm(t *testing.T) {
	const held, hop, searchTime = 0.15, 0.002, 0.011
	want := 0.0
	for j := range 200 {
		want += (1 - held) * distuv.Poisson{Lambda: searchTime / hop}.Prob(float64(j)) * math.Pow(1-held, float64(min(j, 4)))
	}
	if failure, _ := (search{4, hop}).outcome(held, searchTime); !near(failure, want) {
		t.Errorf("five routers fail %v, want %v", failure, want)
	}
	// Equations (2) and (4), for many routers.
	decay := math.Exp(-held * searchTime / hop)
	if failure, delay := (search{64, hop}).outcome(held, searchTime); !near(failure, (1-held)*decay) || !near(delay, (1-held)*(1-decay)*hop/held) {
		t.Errorf("many routers fail %v after %v", failure, delay)
	}
}

// leastOnGrid tries every way to share out a buffer in twentieths.
func leastOnGrid(rates []float64, twentieths int, delay func(held float64) float64) float64 {
	if len(rates) == 0 {
		return 0
	}
	least := math.Inf(1)
	for n := range min(twentieths, 20) + 1 {
		least = min(least, rates[0]*delay(float64(n)/20)+leastOnGrid(rates[1:], twentieths-n, delay))
	}
	return least
}

func TestNoPlacementOnAGridBeatsASolver(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var rates []float64
		for _, n := range rapid.SliceOfN(rapid.IntRange(1, 300), 1, 4).Draw(t, "rates") {
			rates = append(rates, float64(n)/10)
		}
		slices.Sort(rates)
		slices.Reverse(rates)
		twentieths := rapid.IntRange(4, 20*len(rates)+5).Draw(t, "buffer")
		buffer, hop := float64(twentieths)/20, 0.5
		publisher := rapid.SampledFrom([]float64{0, 0.3, 0.7, 1, 2, 10}).Draw(t, "publisher")
		short := rapid.SampledFrom([]float64{0, 0.05, 0.4}).Draw(t, "search time")
		for name, c := range map[string]struct {
			held  []float64
			delay func(float64) float64
		}{
			"none":      {mostPopular(rates, buffer), func(p float64) float64 { return 1 - p }},
			"unbounded": {squareRoot(rates, buffer), func(p float64) float64 { return (1 - p) / p }},
			"joint":     {joint(rates, buffer, hop, publisher), func(p float64) float64 { return (1 - p) * min(publisher, hop/p) }},
			"short": {quadraticKnapsack(rates, buffer, short, hop, publisher), func(p float64) float64 {
				return (1 - p) * (short + publisher*(1-p*short/hop))
			}},
		} {
			total := 0.0
			for i, p := range c.held {
				total += rates[i] * c.delay(p)
			}
			least := leastOnGrid(rates, twentieths, c.delay)
			if !(total <= least+1e-9) || floats.Sum(c.held) > buffer+1e-9 || slices.Min(c.held) < 0 || slices.Max(c.held) > 1 {
				t.Fatalf("%s: %v gives %v, and the grid %v", name, c.held, total, least)
			}
		}
	})
}

func TestSearchPaysExactlyAboveTheThreshold(t *testing.T) {
	s, publisher := search{8, 0.01}, 0.1
	for _, held := range []float64{0.02, 0.09, 0.11, 0.6} {
		failure, delay := s.outcome(held, unboundedHops*s.hop)
		if pays := delay+failure*publisher < (1-held)*publisher; worthSearching(held, s.hop, publisher) != pays {
			t.Errorf("at π = %v a search pays: %v", held, pays)
		}
	}
}
