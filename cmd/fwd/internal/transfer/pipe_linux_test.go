package transfer

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAPipeIsGrown(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	defer w.Close()
	growPipe(w)
	if size, err := unix.FcntlInt(r.Fd(), unix.F_GETPIPE_SZ, 0); size != pipeSize {
		t.Errorf("the pipe holds %d bytes: %v", size, err)
	}
}
