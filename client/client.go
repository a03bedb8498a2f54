// Package client is an application's side of an NDN forwarder, be it tierfwd, NFD
// or ndnd. It fetches and publishes files and folders, and manages the forwarder.
//
// Content is named NAME/v=VERSION/seg=N, and NAME/32=metadata says which version
// is current, as ndnget, ndnserve and ndn6-file-server expect. Transfers and
// publications outlast a restart of the forwarder.
package client

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
)

// redialPause is the time between attempts to reach a forwarder that has gone.
const redialPause = 100 * time.Millisecond

var errClosed = errors.New("the client is closed")

// Client is a connection to a forwarder. Its methods may be called concurrently.
type Client struct {
	socket string
	// life ends with Close.
	life         context.Context
	end          context.CancelFunc
	publications sync.WaitGroup

	mu   sync.Mutex
	conn *appconn.Conn
}

// Dial connects to the forwarder at socket: a path, or a unix:// or tcp:// URI.
// When socket is empty it looks where other NDN applications do: in the variable
// NDN_CLIENT_TRANSPORT, then in client.conf, then at the usual paths.
func Dial(ctx context.Context, socket string) (*Client, error) {
	conn, err := appconn.Dial(ctx, socket)
	if err != nil {
		return nil, err
	}
	c := &Client{socket: socket, conn: conn}
	c.life, c.end = context.WithCancel(context.Background())
	return c, nil
}

// Close ends the client's transfers and publications.
func (c *Client) Close() error {
	c.mu.Lock()
	c.end()
	conn := c.conn
	c.mu.Unlock()
	c.publications.Wait()
	return conn.Close()
}

// connection dials once more if the connection has ended.
func (c *Client) connection(ctx context.Context) (*appconn.Conn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life.Err() != nil {
		return nil, errClosed
	}
	if c.conn.Err() != nil {
		conn, err := appconn.Dial(ctx, c.socket)
		if err != nil {
			return nil, err
		}
		c.conn = conn
	}
	return c.conn, nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
