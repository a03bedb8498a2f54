package appconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

// ErrTimeout reports an Interest that got neither Data nor a Nack.
var ErrTimeout = errors.New("timed out")

// NackError reports an Interest that came back.
type NackError struct{ Reason lp.NackReason }

func (e *NackError) Error() string {
	switch e.Reason {
	case lp.NoRoute:
		return "no route (Nack): nothing serves this name"
	case lp.Congestion:
		return "congestion (Nack)"
	case lp.Duplicate:
		return "the Interest looped (Nack)"
	}
	return "refused (Nack)"
}

// Express sends one Interest and waits for its lifetime. It chooses a nonce if
// the Interest has none. The Data belongs to the caller, who must not change
// its bytes. Failures are [ErrTimeout], a [*NackError], [ErrDisconnected] or the
// context's.
func (c *Conn) Express(ctx context.Context, interest ndn.Interest) (*ndn.Data, error) {
	if interest.Nonce == 0 && !interest.HasNonce {
		interest.Nonce = rand.Uint32()
	}
	// Encoding may add a digest to the name, so match on what is really sent.
	var sent ndn.Interest
	if err := sent.Decode(interest.Append(nil)); err != nil {
		return nil, fmt.Errorf("cannot ask for %s: %w", interest.Name, err)
	}
	replies := make(chan reply, 1)
	w := &waiter{interest: sent, replies: replies}
	c.pending.add(w)
	defer c.pending.remove(w)
	if err := c.send(&lp.Frame{Fragment: sent.Wire}, false); err != nil {
		return nil, err
	}
	expired := time.NewTimer(cmp.Or(interest.Lifetime, ndn.DefaultLifetime))
	defer expired.Stop()
	select {
	case r := <-replies:
		return r.result()
	case <-expired.C:
		return nil, ErrTimeout
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case <-c.done:
		if len(replies) > 0 {
			return (<-replies).result()
		}
		return nil, c.Err()
	}
}

// A waiter is an Interest that awaits a reply.
type waiter struct {
	interest ndn.Interest
	// replies must have room for one reply, which ends the wait.
	replies chan<- reply
}

// A reply is Data or, when that is nil, a Nack.
type reply struct {
	data   *ndn.Data
	reason lp.NackReason
}

func (r reply) result() (*ndn.Data, error) {
	if r.data == nil {
		return nil, &NackError{r.reason}
	}
	return r.data, nil
}

// pendingTable holds the waiters by name. The zero value is empty.
type pendingTable struct {
	mu     sync.Mutex
	byName map[string][]*waiter
}

// key leaves out an implicit digest, which the Data's name does not have.
func (w *waiter) key() ndn.Name {
	if prefix, last := w.interest.Name.Split(); last.Type == ndn.TypeImplicitDigest {
		return prefix
	}
	return w.interest.Name
}

func (t *pendingTable) add(w *waiter) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byName == nil {
		t.byName = map[string][]*waiter{}
	}
	key := string(w.key())
	t.byName[key] = append(t.byName[key], w)
}

func (t *pendingTable) remove(w *waiter) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.take(w.key(), func(other *waiter) bool { return other == w })
}

// satisfy gives a copy of data to the waiters that it matches.
func (t *pendingTable) satisfy(data *ndn.Data) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.byName) == 0 {
		return
	}
	for prefix := range data.Name.Prefixes() {
		t.take(prefix, func(w *waiter) bool {
			matches := w.interest.Matches(data)
			if matches {
				own := new(ndn.Data)
				_ = own.Decode(slices.Clone(data.Wire)) // it has been decoded before
				w.replies <- reply{data: own}
			}
			return matches
		})
	}
}

// refuse passes a Nack to the waiter whose nonce it has, and to those that the
// forwarder merged with it, which are the earlier ones.
func (t *pendingTable) refuse(interest *ndn.Interest, reason lp.NackReason) {
	t.mu.Lock()
	defer t.mu.Unlock()
	key := (&waiter{interest: *interest}).key()
	waiters := t.byName[string(key)]
	earlier := 1 + slices.IndexFunc(waiters, func(w *waiter) bool { return w.interest.Nonce == interest.Nonce })
	t.take(key, func(w *waiter) bool {
		earlier--
		refused := earlier >= 0 && w.interest.Name.Equal(interest.Name) &&
			w.interest.CanBePrefix == interest.CanBePrefix && w.interest.MustBeFresh == interest.MustBeFresh
		if refused {
			w.replies <- reply{reason: reason}
		}
		return refused
	})
}

// take removes the waiters under key that chosen accepts, asking in order.
func (t *pendingTable) take(key ndn.Name, chosen func(*waiter) bool) {
	waiters, ok := t.byName[string(key)]
	if !ok {
		return
	}
	kept := waiters[:0]
	for _, w := range waiters {
		if !chosen(w) {
			kept = append(kept, w)
		}
	}
	clear(waiters[len(kept):])
	if len(kept) == 0 {
		delete(t.byName, string(key))
	} else {
		t.byName[string(key)] = kept
	}
}
