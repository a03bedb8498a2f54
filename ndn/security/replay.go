package security

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// grace is how far a command's time may be from ours, as in ndn-cxx.
	grace = 2 * time.Minute
	// maxRecentKeys bounds the keys that have sent a command within grace.
	maxRecentKeys = 1 << 16
)

func checkRecent(signedAt, now time.Time) error {
	switch off := now.Sub(signedAt).Abs(); {
	case signedAt.IsZero():
		return fmt.Errorf("%w: it does not say when it was signed", ErrReplay)
	case off > grace:
		return fmt.Errorf("%w: its time is %v from this host's clock, and at most %v is allowed", ErrReplay, off.Round(time.Second), grace)
	}
	return nil
}

// replayGuard holds the time of each key's last command, until checkRecent would
// refuse that command anyway. It never forgets one sooner: when full, it refuses
// new keys. The zero value is ready.
type replayGuard struct {
	mu      sync.Mutex
	last    map[[sha256.Size]byte]time.Time
	sweptAt time.Time
}

func (g *replayGuard) admit(keyName ndn.Name, signedAt, now time.Time) error {
	if err := checkRecent(signedAt, now); err != nil { // fetching may have taken long
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.last == nil {
		g.last = map[[sha256.Size]byte]time.Time{}
	}
	if now.Sub(g.sweptAt) >= grace/4 {
		g.sweptAt = now
		maps.DeleteFunc(g.last, func(_ [sha256.Size]byte, t time.Time) bool { return now.Sub(t) > grace })
	}
	key := sha256.Sum256(keyName)
	last, known := g.last[key]
	switch {
	case known && !signedAt.After(last):
		return fmt.Errorf("%w: it is no newer than the last one from %v", ErrReplay, keyName)
	case !known && len(g.last) >= maxRecentKeys:
		return fmt.Errorf("%w: more than %d keys have sent commands within %v", ErrReplay, maxRecentKeys, grace)
	}
	g.last[key] = signedAt
	return nil
}
