//go:build !linux

package transport

import (
	"errors"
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

type streamReader struct{ turn }

// read waits for bytes, and returns 0 at the end of the stream.
func (*streamReader) read(raw syscall.RawConn, buf []byte) (n int, err error) {
	waitErr := raw.Read(func(fd uintptr) bool {
		n, err = syscall.Read(int(fd), buf)
		return !errors.Is(err, syscall.EAGAIN)
	})
	return n, errors.Join(waitErr, err)
}

// kernelQueue is not known here, so congestion shows only in our own queue.
func kernelQueue(syscall.RawConn) int { return 0 }
