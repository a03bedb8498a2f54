package workload

// Rates returns a function that gives the mean requests a second for an object
// at each of the nodes, in a slice that the next call reuses. They are exact for
// a steady Zipf workload, and otherwise counted over the whole run.
func Rates(w Workload, nodes int) (func(object int) []float64, error) {
	rates := make([]float64, nodes)
	if z, ok := w.(*zipf); ok && len(z.shifts) == 0 {
		weights := zipfWeights(z.cfg.Objects, z.cfg.Zipf)
		return func(object int) []float64 {
			for i, node := range z.env.Consumers {
				rates[node] = z.cfg.Rate * z.env.Demand[i] * weights[object] / z.ranks.total()
			}
			return rates
		}, nil
	}
	counts := make([]map[int]int, w.Objects()) // by object, then node
	for r, err := range w.Requests() {
		if err != nil {
			return nil, err
		}
		if counts[r.Object] == nil {
			counts[r.Object] = make(map[int]int)
		}
		counts[r.Object][r.Node]++
	}
	return func(object int) []float64 {
		clear(rates)
		for node, n := range counts[object] {
			rates[node] = float64(n) / w.Duration().Seconds()
		}
		return rates
	}, nil
}
