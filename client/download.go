package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	maxWindow = 1 << 16
	// maxVersions is how many versions of a changing file are tried.
	maxVersions = 5
)

// ErrFolder reports a folder where a file was wanted.
var ErrFolder = errors.New("is a folder")

// errChanged reports a version that its producer has replaced.
var errChanged = errors.New("it changed while it was being fetched")

// A download is one call that fetches: its options, its window and its result.
type download struct {
	FetchOptions
	client *Client

	// validated says that Trust has accepted some packet.
	validated       atomic.Bool
	certifying      sync.Mutex
	lastCertificate fetchedCertificate

	mu       sync.Mutex
	result   Result
	advanced time.Time // when result last changed
	warned   time.Time // when a wait was last reported
	conn     *appconn.Conn
	flow     *appconn.Flow // on conn
}

func (c *Client) newDownload(name ndn.Name, o FetchOptions) (*download, error) {
	switch {
	case len(name) == 0:
		return nil, errors.New("the name is empty")
	case o.Timeout < 0:
		return nil, fmt.Errorf("a time-out of %v: it must not be negative", o.Timeout)
	case o.Window < 0 || o.Window > maxWindow:
		return nil, fmt.Errorf("a window of %d: it must be 1 to %d", o.Window, maxWindow)
	case o.Offset < 0 || o.Length < 0 || o.Offset+o.Length < 0:
		return nil, fmt.Errorf("%d bytes from offset %d are not a range", o.Length, o.Offset)
	}
	o.Timeout = cmp.Or(o.Timeout, appconn.DefaultTimeout)
	return &download{FetchOptions: o, client: c, advanced: time.Now()}, nil
}

func (d *download) update(change func(*Result)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change(&d.result)
	d.advanced = time.Now()
	if d.Progress != nil {
		d.Progress(d.result)
	}
}

func (d *download) notice(format string, args ...any) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.Notice != nil {
		d.Notice(fmt.Sprintf(format, args...))
	}
}

// noticeWait reports a wait, unless nothing has moved since the last report.
func (d *download) noticeWait(cause error) {
	d.mu.Lock()
	again := time.Since(d.warned) < d.Timeout || d.warned.After(d.advanced)
	if !again {
		d.warned = time.Now()
	}
	d.mu.Unlock()
	if !again {
		d.notice("Waiting for up to %v: %v.", d.Timeout, cause)
	}
}

// idle is how long nothing has moved.
func (d *download) idle() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return time.Since(d.advanced)
}

func (d *download) flowOn(conn *appconn.Conn) *appconn.Flow {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.conn != conn {
		d.conn, d.flow = conn, conn.NewFlow(appconn.FetchOptions{MaxWindow: d.Window})
	}
	return d.flow
}

// connected runs attempt, and runs it again on a new connection whenever the
// forwarder goes, until Timeout has passed with no attempt that advanced.
func (d *download) connected(ctx context.Context, attempt func(*appconn.Conn) (advanced bool, err error)) error {
	var lost time.Time
	for {
		conn, err := d.client.connection(ctx)
		if errors.Is(err, errClosed) {
			return err
		}
		advanced := false
		if err == nil {
			if advanced, err = attempt(conn); !errors.Is(err, appconn.ErrDisconnected) {
				return err
			}
		}
		if advanced || lost.IsZero() {
			lost = time.Now()
		}
		if d.client.life.Err() != nil {
			return errClosed
		}
		if time.Since(lost) >= d.Timeout {
			return fmt.Errorf("%w, and %v later: %w", appconn.ErrDisconnected, d.Timeout, err)
		}
		d.noticeWait(appconn.ErrDisconnected)
		if err := sleep(ctx, redialPause); err != nil {
			return err
		}
	}
}

// untilStable repeats an attempt that finds and fetches a version, while the
// version changes under it.
func (d *download) untilStable(attempt func() error) error {
	for n := 1; ; n++ {
		err := attempt()
		if !errors.Is(err, errChanged) || n == maxVersions {
			return err
		}
		d.notice("%v; starting again.", err)
	}
}

// cannotWrite names the destination, and not the hidden file that stands for it.
func cannotWrite(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
