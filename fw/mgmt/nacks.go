package mgmt

import (
	"sync"
	"time"
)

const (
	nackDelay   = 20 * time.Millisecond
	maxNackWait = 1024
)

// nackBatch sends together the Nacks of remote requests that found no room. One
// system call for each would be most of what a flood costs the packet path.
type nackBatch struct {
	send func(frames ...[]byte)

	mu     sync.Mutex
	frames [][]byte
	timer  *time.Timer // runs while there are frames
}

func (n *nackBatch) add(frame []byte) {
	n.mu.Lock()
	n.frames = append(n.frames, frame)
	waiting := len(n.frames)
	if waiting == 1 {
		n.timer = time.AfterFunc(nackDelay, n.flush)
	}
	n.mu.Unlock()
	if waiting >= maxNackWait {
		n.flush()
	}
}

func (n *nackBatch) flush() {
	n.mu.Lock()
	frames := n.frames
	n.frames = nil
	if n.timer != nil {
		n.timer.Stop()
	}
	n.mu.Unlock()
	if len(frames) > 0 {
		n.send(frames...)
	}
}
