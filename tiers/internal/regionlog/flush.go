package regionlog

import "slices"

// flushers is how many chunks are at the device at once.
const flushers = 4

// enqueue adds a chunk to the queue. The caller signals a flusher once it is filled.
func (l *Log) enqueue(c *chunk) {
	l.queued++
	c.serial = l.queued
	c.region.unwritten++
	l.queue = append(l.queue, c)
}

// runFlusher writes queued chunks. It holds the lock except during I/O, and repeats
// a failed write until it succeeds, so that no commit lists an unwritten record.
func (l *Log) runFlusher() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.phase != closed {
		i := slices.IndexFunc(l.queue, func(c *chunk) bool { return !c.writing && c.copying == 0 })
		if i < 0 {
			l.writable.Wait()
			continue
		}
		c := l.queue[i]
		c.writing = true
		if c.size == 0 || l.retryUntilSuccess(func() error { return l.dev.write(c.blocks(), c.at) }) {
			l.dequeue(c)
		}
	}
}

func (l *Log) dequeue(written *chunk) {
	is := func(c *chunk) bool { return c == written }
	l.queue = slices.DeleteFunc(l.queue, is)
	written.region.unwritten--
	if written.buffer != nil {
		l.view.Lock()
		l.buffered = slices.DeleteFunc(l.buffered, is)
		l.view.Unlock()
		l.buffers.put(written.buffer)
	}
	l.changed.Broadcast()
}
