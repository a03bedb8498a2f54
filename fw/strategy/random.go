package strategy

// random sends every Interest, retransmissions too, to a hop drawn at random,
// whatever its cost.
type random struct{}

func (random) Traits() Traits { return Traits{ForwardEach: true} }

// Choose draws among the hops that are up, or among all if none is.
func (random) Choose(r *Request, hops []Hop) int {
	var up uint64
	for _, hop := range hops {
		if !hop.Down {
			up++
		}
	}
	if up == 0 {
		return int(r.Random % uint64(len(hops)))
	}
	chosen := -1
	for left := r.Random%up + 1; left > 0; {
		chosen++
		if !hops[chosen].Down {
			left--
		}
	}
	return chosen
}

func (random) Explain([]Hop, int) string { return "it was drawn at random, as it is for each Interest" }
