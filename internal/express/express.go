// Package express sends Interests from a face inside the forwarder, and waits for
// their answers.
package express

import (
	"bytes"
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

// ErrTimeout reports an Interest whose lifetime ended without an answer.
var ErrTimeout = errors.New("no answer")

// Table holds the Interests that wait. The zero value is ready once Send is set.
// Its methods may run concurrently.
type Table struct {
	// Send injects a frame on a face that has local fields turned on.
	Send func(frames ...[]byte)

	mu      sync.Mutex
	waiting map[string][]*waiter // by the Interest's name
}

type waiter struct {
	interest ndn.Interest
	answered chan answer // has room for one
}

type answer struct {
	data *ndn.Data
	err  error
}

// Express returns the Data that answers an Interest, whose Lifetime must be set.
// It sends on the face via, or by the FIB if that is 0. Others may share the Data.
func (t *Table) Express(ctx context.Context, i ndn.Interest, via uint64) (*ndn.Data, error) {
	i.Nonce = rand.Uint32()
	w := &waiter{i, make(chan answer, 1)}
	t.add(w)
	defer t.remove(w)
	t.Send((&lp.Frame{Header: lp.Header{NextHopFace: via}, Fragment: i.Append(nil)}).Append(nil))
	select {
	case a := <-w.answered:
		return a.data, a.err
	case <-time.After(i.Lifetime):
		return nil, ErrTimeout
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Certificate asks for a name with CanBePrefix, twice of the face that needs it and
// twice by the FIB, in turn. It takes at most 3.5 s.
func (t *Table) Certificate(ctx context.Context, name ndn.Name, face uint64) (d *ndn.Data, err error) {
	for _, try := range []struct {
		via  uint64
		wait time.Duration
	}{{face, 500 * time.Millisecond}, {0, time.Second}, {face, time.Second}, {0, time.Second}} {
		d, err = t.Express(ctx, ndn.Interest{Name: name, CanBePrefix: true, Lifetime: try.wait}, try.via)
		if err == nil || ctx.Err() != nil {
			break
		}
	}
	return d, err
}

func (t *Table) add(w *waiter) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.waiting == nil {
		t.waiting = map[string][]*waiter{}
	}
	key := string(w.interest.Name)
	t.waiting[key] = append(t.waiting[key], w)
}

func (t *Table) remove(w *waiter) {
	t.mu.Lock()
	defer t.mu.Unlock()
	key := string(w.interest.Name)
	if t.waiting[key] = slices.DeleteFunc(t.waiting[key], func(other *waiter) bool { return other == w }); len(t.waiting[key]) == 0 {
		delete(t.waiting, key)
	}
}

// Receive takes a frame that was sent to the face, and reports whether it was a
// Data or a Nack. It never waits, and copies what it keeps.
func (t *Table) Receive(frame *lp.Frame) (isAnswer bool) {
	if !frame.Nack && !bytes.HasPrefix(frame.Fragment, []byte{ndn.TypeData}) {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if frame.Nack {
		if i := new(ndn.Interest); i.Decode(frame.Fragment) == nil {
			for _, w := range t.waiting[string(i.Name)] {
				w.offer(answer{err: fmt.Errorf("it came back as a Nack (%v)", frame.Reason)})
			}
		}
	} else if d := new(ndn.Data); d.Decode(bytes.Clone(frame.Fragment)) == nil {
		for prefix := range d.Name.Prefixes() {
			for _, w := range t.waiting[string(prefix)] {
				if w.interest.Matches(d) {
					w.offer(answer{data: d})
				}
			}
		}
	}
	return true
}

func (w *waiter) offer(a answer) {
	select {
	case w.answered <- a:
	default:
	}
}
