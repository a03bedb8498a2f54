package transport

import (
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The sockets are non-blocking, so the calls here are raw. An ordinary system
// call that copies a whole batch lasts long enough for the scheduler to hand
// the processor to another thread, which costs more than the call.

// maxVectors is the kernel's limit for one writev.
const maxVectors = 1024

// appendVector adds b to a gather list, extending the last element if b follows
// it in memory, as neighbours in a read buffer or in the store do.
func appendVector(list []unix.Iovec, b []byte) []unix.Iovec {
	if len(b) == 0 {
		return list
	}
	if n := len(list); n > 0 {
		last := &list[n-1]
		if uintptr(unsafe.Pointer(last.Base))+uintptr(last.Len) == uintptr(unsafe.Pointer(&b[0])) {
			last.SetLen(int(last.Len) + len(b))
			return list
		}
	}
	v := unix.Iovec{Base: &b[0]}
	v.SetLen(len(b))
	return append(list, v)
}

var vectorLists = sync.Pool{New: func() any { return new([maxVectors]unix.Iovec) }}

// vectorWriter holds the arguments of its callback, which therefore needs no
// allocation per call.
type vectorWriter struct {
	frames   []Frame
	written  int
	callback func(fd uintptr) bool
}

// write sends what the socket takes at once, and returns the bytes sent.
func (w *vectorWriter) write(raw syscall.RawConn, frames []Frame) int {
	if w.callback == nil {
		w.callback = w.writev
	}
	w.frames, w.written = frames, 0
	_ = raw.Write(w.callback) // what was not written is queued, and fails there
	w.frames = nil
	return w.written
}

func (w *vectorWriter) writev(fd uintptr) bool {
	list := vectorLists.Get().(*[maxVectors]unix.Iovec)
	defer vectorLists.Put(list)
	for len(w.frames) > 0 {
		vectors, size := list[:0], 0
		for ; len(w.frames) > 0 && len(vectors)+2 <= maxVectors; w.frames = w.frames[1:] {
			f := &w.frames[0]
			vectors, size = appendVector(appendVector(vectors, f.Head), f.Body), size+f.Len()
		}
		msg := unix.Msghdr{Iov: &list[0]}
		msg.SetIovlen(len(vectors))
		n, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&msg)), unix.MSG_NOSIGNAL)
		clear(vectors)
		if errno != 0 {
			break
		}
		if w.written += int(n); int(n) < size {
			break
		}
	}
	return true
}

func readSocket(fd uintptr, buf []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&buf[0])), uintptr(len(buf)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// kernelQueue is the bytes in a socket's send buffer.
func kernelQueue(raw syscall.RawConn) (bytes int) {
	_ = raw.Control(func(fd uintptr) { bytes, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) }) // closed: none
	return bytes
}
