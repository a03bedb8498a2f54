package demand

// Objects that are read together, such as those of one file, also return together.
// A thousand of them that have not come back are then one observation, and do not
// show that their class is worthless. So until a cell's evidence is spread over
// several fills, an object that has been asked for again keeps a least rate.

const (
	// The least rate is leastOfPrior times what the count suggests, or the rate seen
	// among objects asked for once if that is more. It is at most leastPerAge requests in a
	// time as long as the object's age, and one in a fill. It therefore never outranks
	// an object that is due within a fill.
	leastOfPrior = 1.5
	leastPerAge  = 1.5
	// trustedFills is the spread of evidence that halves the least rate.
	trustedFills = 3
)

// spread tells over how much time a cell's lasting exposure came in. It sums the
// square of each period's exposure, divided by the period's length in fills.
type spread float64

func (s *spread) fadeAndAdd(keep, exposure, fills float64) {
	if *s *= spread(keep * keep); *s < negligible {
		*s = 0
	}
	*s += spreadOver(fills, max(exposure, 0))
}

// fills is the time in which the exposure would have come in, had it come evenly.
func (s spread) fills(exposure float64) float64 {
	if s == 0 {
		return 0
	}
	return exposure * exposure / float64(s)
}

// spreadOver is the inverse of fills.
func spreadOver(fills, exposure float64) spread {
	if fills <= 0 {
		return 0
	}
	return spread(exposure * exposure / fills)
}

func (m *Model) leastRate(r *row, age int) float64 {
	if r.class/countBins <= gapFirst {
		return 0
	}
	c, likely := &r.cells[age], leastOfPrior*m.pooled[r.class%countBins][age].prior
	if once := &m.pooled[binOfOne][age]; once.requests >= 1 {
		likely = max(likely, once.rate)
	}
	trust := c.spread.fills(c.lasting.exposure) / trustedFills
	return min(likely, leastPerAge/(binStart(age)+1), 1/m.objects) / (1 + trust*trust)
}
