//go:build !linux

package transport

import (
	"syscall"
)

type vectorWriter struct{ buf []byte }

// write sends what the socket takes at once, and returns the bytes sent.
func (w *vectorWriter) write(raw syscall.RawConn, frames []Frame) (written int) {
	w.buf = w.buf[:0]
	for _, f := range frames {
		w.buf = f.Append(w.buf)
	}
	_ = raw.Write(func(fd uintptr) bool { // what was not written is queued, and fails there
		written, _ = syscall.Write(int(fd), w.buf)
		return true
	})
	return max(written, 0)
}

func readSocket(fd uintptr, buf []byte) (int, error) { return syscall.Read(int(fd), buf) }

// kernelQueue is not known here, so congestion shows only in our own queue.
func kernelQueue(syscall.RawConn) int { return 0 }
