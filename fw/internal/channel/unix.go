package channel

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/face"
)

// UnixOptions say who may connect to a Unix socket.
type UnixOptions struct {
	// Mode is 0666 if zero.
	Mode fs.FileMode
	// Group is a name or a number. Empty leaves the process's group.
	Group string
}

// ListenUnix accepts local applications at path. It makes the folder and replaces
// a socket that nobody answers. A socket in use is a syscall.EADDRINUSE.
func (s *Set) ListenUnix(path string, o UnixOptions) error {
	l, err := listenUnix(path, o)
	if err != nil {
		return fmt.Errorf("unix socket %s: %w", path, err)
	}
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	ch := &channel{scheme: "unix", uri: "unix://" + path, closers: []io.Closer{l}}
	return s.addChannel(ch, func() {
		s.accept(l, func(conn net.Conn) {
			full := s.cfg.Faces.Room() <= 0
			if fc := s.acceptStream(conn, face.Spec{URI: descriptorURI(conn), LocalURI: ch.uri, Local: true, PastLimit: true}); fc != nil && full {
				s.holdInReserve(fc)
			}
		})
	})
}

func listenUnix(path string, o UnixOptions) (net.Listener, error) {
	if limit := len(syscall.RawSockaddrUnix{}.Path) - 1; len(path) > limit {
		return nil, fmt.Errorf("the path has %d bytes and may have %d; choose a shorter one", len(path), limit)
	}
	gid, err := groupID(o.Group)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	if err := removeStaleSocket(path); err != nil {
		return nil, err
	}
	l, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(os.Chown(path, -1, gid), os.Chmod(path, cmp.Or(o.Mode, 0o666))); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func groupID(group string) (int, error) {
	if group == "" {
		return -1, nil
	}
	if gid, err := strconv.Atoi(group); err == nil {
		return gid, nil
	}
	g, err := user.LookupGroup(group)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(g.Gid)
}

func removeStaleSocket(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if info.Mode().Type() != fs.ModeSocket {
		return errors.New("something that is not a socket is there; move it or choose another path")
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if err == nil {
		conn.Close()
		return fmt.Errorf("%w: another forwarder is listening; stop it or choose another path", syscall.EADDRINUSE)
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		return err
	}
	return os.Remove(path)
}

// descriptorURI names a Unix peer as NFD does.
func descriptorURI(conn net.Conn) string {
	uri := "fd://"
	if raw, err := conn.(syscall.Conn).SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { uri += strconv.Itoa(int(fd)) }) // a closed peer needs no number
	}
	return uri
}
