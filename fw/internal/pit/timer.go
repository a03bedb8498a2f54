package pit

import (
	"container/heap"
	"sync/atomic"
	"time"
)

// Few entries have a timer: those whose strategy sets a deadline, and those with
// a downstream that outlasts the Interest sent. Each shard keeps them in a heap,
// and one goroutine serves all shards. The packet path disturbs that goroutine
// only for a timer that is due before it means to wake anyway.

type alarm struct {
	at    atomic.Int64 // a time.Duration
	moved chan struct{}
}

// Alarm is when the goroutine that serves the timers should next wake.
func (p *Table) Alarm() time.Duration { return time.Duration(p.alarm.at.Load()) }

// AlarmMoved receives when Alarm has become earlier.
func (p *Table) AlarmMoved() <-chan struct{} { return p.alarm.moved }

// ResetAlarm must be followed by calls of NextDue on every shard, until each
// returns nil.
func (p *Table) ResetAlarm(at time.Duration) { p.alarm.at.Store(int64(at)) }

func (a *alarm) advance(to time.Duration) {
	for at := a.at.Load(); int64(to) < at; at = a.at.Load() {
		if a.at.CompareAndSwap(at, int64(to)) {
			select {
			case a.moved <- struct{}{}:
			default:
			}
		}
	}
}

// SetTimer has NextDue return the entry at a time, or with 0 not at all.
func (s *Shard) SetTimer(e *Entry, at time.Duration) {
	if e.wake != at {
		s.moveTimer(e, at)
	}
}

func (s *Shard) moveTimer(e *Entry, at time.Duration) {
	if e.wake != 0 {
		heap.Remove(&s.timers, int(e.timer))
	}
	e.wake = at
	if at != 0 {
		heap.Push(&s.timers, e)
		s.table.alarm.advance(at)
	}
}

// Due reports whether the entry has a timer whose time has come.
func (e *Entry) Due(now time.Duration) bool { return e.wake != 0 && e.wake <= now }

// NextDue takes the timer off an entry whose time has come, and returns that
// entry. With none due it returns nil.
func (s *Shard) NextDue(now time.Duration) *Entry {
	if len(s.timers) == 0 {
		return nil
	}
	e := s.timers[0]
	if e.wake > now {
		s.table.alarm.advance(e.wake)
		return nil
	}
	s.SetTimer(e, 0)
	return e
}

// timerHeap implements heap.Interface.
type timerHeap []*Entry

func (h *timerHeap) Len() int           { return len(*h) }
func (h *timerHeap) Less(i, j int) bool { return (*h)[i].wake < (*h)[j].wake }

func (h *timerHeap) Swap(i, j int) {
	list := *h
	list[i], list[j] = list[j], list[i]
	list[i].timer, list[j].timer = int32(i), int32(j)
}

func (h *timerHeap) Push(x any) {
	e := x.(*Entry)
	e.timer, *h = int32(len(*h)), append(*h, e)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return e
}
