package regionlog

import "time"

// budget paces writes. Each byte moves a clock forward, and records are refused
// while that clock is ahead of the real one.
type budget struct {
	perDay int64
	clock  time.Time
}

// budgetBurst is how much unused budget can be saved up.
const budgetBurst = time.Hour

func (b *budget) spent() bool { return b.perDay > 0 && b.clock.After(time.Now()) }

func (b *budget) spend(bytes int) {
	if b.perDay <= 0 {
		return
	}
	if earliest := time.Now().Add(-budgetBurst); b.clock.Before(earliest) {
		b.clock = earliest
	}
	// The rate leaves room for a burst within every day.
	const period = 24*time.Hour + budgetBurst
	b.clock = b.clock.Add(time.Duration(min(float64(bytes)/float64(b.perDay), 365) * float64(period)))
}

// restore takes up the clock of an earlier run, whose budget or idea of the time
// may have been different.
func (b *budget) restore(unixNano int64) {
	now := time.Now()
	b.clock = now.Add(min(max(time.Unix(0, unixNano).Sub(now), -budgetBurst), budgetBurst))
}

func (b *budget) unixNano() int64 { return time.Now().Add(time.Until(b.clock)).UnixNano() }
