package client

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// maxWaiting is the Interests that may wait for an answer. Others get a Nack.
	maxWaiting = 1 << 14
	// answerBatch is how many Interests in a row one goroutine answers, so that a
	// file is read, and its segments sent, nearly in order.
	answerBatch = 16
)

// Publication is content that is being served. If the forwarder goes, it keeps
// trying to come back.
type Publication struct {
	// Name is the version that was current at the start, and Size and Segments are
	// its own. For a folder, Name has no version and the others are zero.
	Name     ndn.Name
	Size     int64
	Segments int

	client  *Client
	options PublishOptions
	prefix  ndn.Name
	signer  string // the SignatureInfo of its packets, if it has a key
	// answer runs on several goroutines. An error ends the publication.
	answer func(*appconn.Request) error
	// answerRun is tried first, and is as [appconn.Object.AnswerRun].
	answerRun func([]*appconn.Request) int
	release   func()

	life    context.Context
	end     context.CancelCauseFunc
	done    chan struct{}
	waiting chan *appconn.Request
	// taking keeps a batch together, and noticing keeps notices apart.
	taking, noticing sync.Mutex
}

// Done is closed when the publication has ended: by Close, or because its content
// could not be read.
func (p *Publication) Done() <-chan struct{} { return p.done }

// Close stops serving, and returns the error that had ended the publication, if any.
func (p *Publication) Close() error {
	p.end(nil)
	<-p.done
	if err := context.Cause(p.life); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

func (p *Publication) notice(message string) {
	p.noticing.Lock()
	defer p.noticing.Unlock()
	if p.options.Notice != nil {
		p.options.Notice(message)
	}
}

func (p *Publication) start(ctx context.Context) (*Publication, error) {
	p.done, p.waiting = make(chan struct{}), make(chan *appconn.Request, maxWaiting)
	conn, err := p.attach(ctx)
	if err != nil {
		p.release()
		return nil, err
	}
	p.client.mu.Lock()
	defer p.client.mu.Unlock()
	if p.client.life.Err() != nil {
		conn.Close()
		p.release()
		return nil, errClosed
	}
	p.life, p.end = context.WithCancelCause(p.client.life)
	p.client.publications.Go(func() { p.run(conn) })
	return p, nil
}

// attach uses a connection of its own. The route then goes when it is closed, and
// the same client can fetch what it publishes: an Interest never returns to the
// face that it came from.
func (p *Publication) attach(ctx context.Context) (*appconn.Conn, error) {
	conn, err := appconn.Dial(ctx, p.client.socket)
	if err != nil {
		return nil, err
	}
	conn.Serve(p.prefix, p.enqueue)
	p.serveCertificates(ctx, conn)
	if err := p.register(ctx, conn, p.prefix); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// register signs its command only for a forwarder that refuses it otherwise.
func (p *Publication) register(ctx context.Context, conn *appconn.Conn, prefix ndn.Name) error {
	origin := appconn.Origin(p.options.Expose)
	err := conn.Register(ctx, prefix, origin)
	if err != nil && p.options.Key != nil {
		err = conn.RegisterSigned(ctx, prefix, origin, p.options.Key.SignCommand)
	}
	return err
}

func (p *Publication) enqueue(r *appconn.Request) {
	if p.options.Key != nil {
		r.Sign = p.options.Key.SignData
	}
	select {
	case p.waiting <- r:
	default:
		_ = r.Nack(lp.Congestion) // run notices a lost connection
	}
}

func (p *Publication) run(conn *appconn.Conn) {
	defer close(p.done)
	defer p.release()
	var workers sync.WaitGroup
	defer workers.Wait()
	for range max(runtime.GOMAXPROCS(0), 2) {
		workers.Go(p.work)
	}
	for conn != nil {
		select {
		case <-p.life.Done():
		case <-conn.Done():
		}
		conn.Close()
		conn = p.reattach()
	}
}

// reattach returns nil once the publication has ended.
func (p *Publication) reattach() *appconn.Conn {
	for try := 0; sleep(p.life, redialPause) == nil; try++ {
		conn, err := p.attach(p.life)
		if err == nil {
			p.notice(fmt.Sprintf("The forwarder is back; serving %s again.", p.prefix))
			return conn
		}
		if try == 0 {
			p.notice(fmt.Sprintf("Lost the forwarder, and waiting for it: %v.", err))
		}
	}
	return nil
}

func (p *Publication) work() {
	batch := make([]*appconn.Request, 0, answerBatch)
	for p.life.Err() == nil {
		for rest := p.take(batch); len(rest) > 0; {
			n := p.answerRun(rest)
			if n == 0 {
				if err := p.answer(rest[0]); err != nil && !errors.Is(err, appconn.ErrDisconnected) {
					p.end(err)
				}
			}
			rest = rest[max(n, 1):]
		}
	}
}

// take waits for an Interest, and adds those that follow it at once.
func (p *Publication) take(batch []*appconn.Request) []*appconn.Request {
	p.taking.Lock()
	defer p.taking.Unlock()
	select {
	case r := <-p.waiting:
		batch = append(batch, r)
	case <-p.life.Done():
	}
	for len(batch) < cap(batch) && len(p.waiting) > 0 {
		batch = append(batch, <-p.waiting)
	}
	return batch
}
