package policy

import "time"

const (
	// budgetBurst is how much of a write budget can be saved up, as a disk counts it.
	budgetBurst = time.Hour
	// displacementPrice is the least gain, in hits, for which a full tier below the
	// first is written to.
	displacementPrice = 0.03
)

// wear prices the writes to one tier, in hits. The price rises as the tier's write
// budget runs out, so that what is left goes to the best objects.
type wear struct {
	// paidUntil is when the budget will have made up for the writes so far.
	paidUntil time.Duration
}

func (w *wear) write(now time.Duration, size int64, budget float64) {
	if budget > 0 {
		takes := min(float64(size)/budget, budgetBurst.Seconds())
		w.paidUntil = min(max(w.paidUntil, now)+time.Duration(takes*float64(time.Second)), now+2*budgetBurst)
	}
}

// price is the surplus that a write needs. No object has a surplus of 1.
func (w *wear) price(now time.Duration) float64 {
	spent := float64(max(w.paidUntil-now, 0)) / float64(budgetBurst)
	return spent * spent
}
