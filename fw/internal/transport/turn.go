package transport

import (
	"runtime"
	"time"
)

// maxTurn is how long a reader may go on without waiting before it yields.
const maxTurn = 500 * time.Microsecond

// turn keeps a busy reader from starving the other faces. The thread that Go
// wakes for a socket was the one watching them all, and unless its goroutine waits
// or yields, no other takes over the watch for 10 ms, however many are idle.
type turn struct{ began time.Time }

// waited notes that the socket was empty, which ends a turn.
func (t *turn) waited() { t.began = time.Time{} }

// pass is called after each batch. It yields if the turn is over, and says so.
func (t *turn) pass() bool {
	if t.began.IsZero() {
		t.began = time.Now()
		return false
	}
	if time.Since(t.began) < maxTurn {
		return false
	}
	runtime.Gosched()
	t.began = time.Now()
	return true
}
