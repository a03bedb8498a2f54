package transfer

import (
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// pipeSize is the most that Linux gives any user by default.
const pipeSize = 1 << 20

// growPipe lets a write of many segments finish without waiting for the reader
// after each 64 KiB. It does nothing to what is not a pipe.
func growPipe(out io.Writer) {
	file, ok := out.(*os.File)
	if !ok {
		return
	}
	if size, err := unix.FcntlInt(file.Fd(), unix.F_GETPIPE_SZ, 0); err == nil && size < pipeSize {
		_, _ = unix.FcntlInt(file.Fd(), unix.F_SETPIPE_SZ, pipeSize) // a small pipe only costs speed
	}
}
