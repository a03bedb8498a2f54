package transport

import (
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

// vectorWriter holds the arguments of its callback, which therefore needs no
// allocation per call.
type vectorWriter struct {
	vectors  []unix.Iovec
	written  int
	callback func(fd uintptr) bool
}

// write sends what the socket takes at once, and returns the bytes sent.
func (w *vectorWriter) write(raw syscall.RawConn, frames []Frame) int {
	if w.callback == nil {
		w.callback = w.writev
	}
	for _, f := range frames {
		w.vectors = appendVector(appendVector(w.vectors, f.Head), f.Body)
	}
	w.written = 0
	_ = raw.Write(w.callback) // what was not written is queued, and fails there
	clear(w.vectors)
	w.vectors = w.vectors[:0]
	return w.written
}

func (w *vectorWriter) writev(fd uintptr) bool {
	for rest := w.vectors; len(rest) > 0; {
		part := rest[:min(len(rest), maxVectors)]
		rest = rest[len(part):]
		msg := unix.Msghdr{Iov: &part[0]}
		msg.SetIovlen(len(part))
		n, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&msg)), unix.MSG_NOSIGNAL)
		if errno != 0 {
			break
		}
		w.written += int(n)
		for _, v := range part {
			n -= uintptr(v.Len)
		}
		if n != 0 {
			break
		}
	}
	return true
}

// streamReader holds the arguments of its callback, as vectorWriter does.
type streamReader struct {
	turn
	buf      []byte
	n        uintptr
	errno    syscall.Errno
	callback func(fd uintptr) bool
}

// read waits for bytes, and returns 0 at the end of the stream.
func (r *streamReader) read(raw syscall.RawConn, buf []byte) (int, error) {
	if r.callback == nil {
		r.callback = r.recv
	}
	r.buf = buf
	if err := raw.Read(r.callback); err != nil {
		return 0, err
	}
	if r.errno != 0 {
		return 0, r.errno
	}
	return int(r.n), nil
}

func (r *streamReader) recv(fd uintptr) bool {
	r.n, _, r.errno = unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&r.buf[0])), uintptr(len(r.buf)), 0, 0, 0)
	if r.errno == unix.EAGAIN {
		r.waited()
	}
	return r.errno != unix.EAGAIN
}

// kernelQueue is the bytes in a socket's send buffer.
func kernelQueue(raw syscall.RawConn) (bytes int) {
	_ = raw.Control(func(fd uintptr) { bytes, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) }) // closed: none
	return bytes
}
