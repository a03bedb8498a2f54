package plan

import "gonum.org/v1/gonum/mathext"

// search is the closed form of a walk in one domain, when each router holds the
// content with probability held (π) and steps take exponential times.
type search struct {
	// steps is the most that a walk can take: one less than the routers.
	steps int
	// hop is the mean time of a step (1/γ), in seconds.
	hop float64
}

// outcome gives the chance that a request leaves the domain unanswered, and the
// mean time that it spends there, for a search time T. The first is the paper's
// R(T) = (1−π)·E[(1−π)^min(J, N−1)], with J Poisson of mean γT. The second is
// its integral, less the time after the last router, where we go up at once.
func (s search) outcome(held, searchTime float64) (failure, delay float64) {
	missed := 1 - held // at every router so far
	failure = missed
	for step := 1; step <= s.steps && missed > 0 && searchTime > 0; step++ {
		taken := mathext.GammaIncReg(float64(step), searchTime/s.hop) // P(J ≥ step)
		if missed*taken < 1e-15 {
			break
		}
		delay += missed * taken * s.hop
		failure -= missed * taken * held
		missed *= 1 - held
	}
	return max(failure, 0), delay
}
