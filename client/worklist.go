package client

import "sync"

// maxWorkers is how many files are in flight. A small file takes two round
// trips, so this allows 2,000 a second over a round trip of 60 ms.
const maxWorkers = 256

// A workList runs jobs, which may add more, on up to maxWorkers goroutines. The
// newest jobs go first, so a walk holds few listings at once. The zero value is ready.
type workList struct {
	running sync.WaitGroup

	mu      sync.Mutex
	stack   []jobs
	workers int
}

// jobs are run(next) to run(count-1).
type jobs struct {
	next, count int
	run         func(int)
}

func (l *workList) add(count int, run func(i int)) {
	if count == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stack = append(l.stack, jobs{count: count, run: run})
	for range min(count, maxWorkers-l.workers) {
		l.workers++
		l.running.Go(func() {
			for run, i := l.take(); run != nil; run, i = l.take() {
				run(i)
			}
		})
	}
}

// take returns the next job. When there is none, the caller stops being a worker.
func (l *workList) take() (run func(int), i int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.stack) == 0 {
		l.workers--
		return nil, 0
	}
	top := &l.stack[len(l.stack)-1]
	run, i = top.run, top.next
	if top.next++; top.next == top.count {
		*top = jobs{}
		l.stack = l.stack[:len(l.stack)-1]
	}
	return run, i
}

func (l *workList) wait() { l.running.Wait() }
