package demand

// Objects that are read together, such as those of one file, also return together.
// A thousand of them that have not come back are then one observation, and do not
// show that their class is worthless. So until a cell's evidence is spread over
// several fills, an object that has been asked for again keeps a least rate.

const (
	// The least rate is leastOfPrior times what the count suggests, but at most
	// leastPerAge requests in a time as long as the object's age, and leastPerFill in a
	// fill. It therefore never outranks an object that is due within a fill.
	leastOfPrior = 1.5
	leastPerAge  = 1.5
	leastPerFill = 0.7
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

func (m *Model) leastRate(c *cell, prior, age float64) float64 {
	trust := c.spread.fills(c.lasting.exposure) / trustedFills
	return min(leastOfPrior*prior, leastPerAge/(age+1), leastPerFill/m.objects) / (1 + trust*trust)
}
