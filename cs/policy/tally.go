package policy

import (
	"math"

	"github.com/tierfwd/tierfwd/cs/policy/internal/order"
)

// tally keeps a record of every resident, and of the other objects most lately
// asked for, up to a limit.
type tally[R any] struct {
	lists *order.Lists[Key, R]
	limit int
}

// The lists of a tally.
const (
	tallyHeld = iota
	tallyAbsent
)

func newTally[R any](limit int) tally[R] { return tally[R]{order.NewLists[Key, R](2), limit} }

// find returns an object's record, or nil. It is good until the next touch.
func (t tally[R]) find(k Key) *R {
	record, _ := t.lists.Find(k)
	return record
}

// touch returns an object's record, which starts as the zero value, and makes it
// the last to be forgotten. Residents are never forgotten, so they keep no order.
func (t tally[R]) touch(k Key, held bool) *R {
	if held {
		if record, list := t.lists.Find(k); list == tallyHeld {
			return record
		}
		return t.lists.Push(tallyHeld, k, 0)
	}
	record := t.lists.Push(tallyAbsent, k, 0)
	t.lists.Trim(tallyAbsent, t.limit, math.MaxInt64)
	return record
}
