// Package verify keeps Data out of the store until its signature has been checked.
//
//	packet path   Admit copies Data under a verified prefix into the queue
//	workers       validate with the certificates at hand, and insert (this file)
//	fetches       Data that lacks a certificate waits for one (fetch.go)
//
// Forwarding waits for none of this. Data for which there is no room is not stored.
package verify

import (
	"bytes"
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw"
	"github.com/tierfwd/tierfwd/internal/express"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

const (
	maxQueued      = 16384
	maxQueuedBytes = 32 << 20
)

// Prefix is a part of the name space whose Data must satisfy a validator.
type Prefix struct {
	Name      ndn.Name
	Validator *security.Validator
}

type guardedPrefix struct {
	Prefix
	counts [outcomes]atomic.Uint64
}

// packet is Data on its way to the store. It owns its bytes.
type packet struct {
	ndn.Data
	prefix  *guardedPrefix
	source  cs.Source
	arrived time.Time
}

// Verifier stands between a forwarder and its store. Its methods may run
// concurrently.
type Verifier struct {
	store    *cs.Store
	prefixes []*guardedPrefix

	queue       chan *packet
	queuedBytes atomic.Int64
	pending     express.Table
	fetches     fetches
	failures    failureLog
	running     sync.WaitGroup
}

// New returns a verifier for prefixes of which none is under another.
func New(store *cs.Store, prefixes []Prefix) *Verifier {
	v := &Verifier{store: store, queue: make(chan *packet, maxQueued)}
	v.fetches.byKey, v.fetches.perFace = map[fetchKey]*fetch{}, map[uint64]int{}
	for _, p := range prefixes {
		v.prefixes = append(v.prefixes, &guardedPrefix{Prefix: p})
	}
	return v
}

// Start attaches a face for fetching certificates, and works until ctx ends. It
// uses at most half of the processors, so that forwarding keeps the rest.
func (v *Verifier) Start(ctx context.Context, f *fw.Forwarder) error {
	face, err := f.Attach(fw.FaceOptions{LocalFields: true}, func(wire []byte) {
		if frame := new(lp.Frame); frame.Decode(wire) == nil {
			v.pending.Receive(frame)
		}
	})
	if err != nil {
		return err
	}
	v.pending.Send = face.Inject
	for range max(1, min(runtime.NumCPU(), runtime.GOMAXPROCS(0))/2) {
		v.running.Go(func() { v.work(ctx) })
	}
	return nil
}

// Wait returns once the context of Start has ended and nothing uses the store.
func (v *Verifier) Wait() { v.running.Wait() }

func (v *Verifier) prefixOf(name ndn.Name) *guardedPrefix {
	for _, p := range v.prefixes {
		if name.HasPrefix(p.Name) {
			return p
		}
	}
	return nil
}

// Protects reports whether a name is under a verified prefix.
func (v *Verifier) Protects(name ndn.Name) bool { return v.prefixOf(name) != nil }

// Admit is [fw.Config].Admit. It runs on the packet path.
func (v *Verifier) Admit(d *ndn.Data, from *cs.Source) bool {
	prefix := v.prefixOf(d.Name)
	if prefix == nil {
		return true
	}
	size := int64(len(d.Wire))
	if v.queuedBytes.Add(size) <= maxQueuedBytes && len(v.queue) < maxQueued {
		p := &packet{prefix: prefix, source: *from, arrived: time.Now()}
		p.Wire, p.source.Trail = bytes.Clone(d.Wire), bytes.Clone(from.Trail)
		select {
		case v.queue <- p:
			return false
		default:
		}
	}
	v.queuedBytes.Add(-size)
	prefix.counts[overload].Add(1)
	return false
}

func (v *Verifier) work(ctx context.Context) {
	b := v.store.NewBatch()
	for {
		select {
		case <-ctx.Done():
			return
		case p := <-v.queue:
			v.queuedBytes.Add(-int64(len(p.Wire)))
			err := p.Decode(p.Wire)
			if err == nil {
				err = p.prefix.Validator.ValidateData(ctx, &p.Data, nil)
			}
			if errors.Is(err, security.ErrNoCertificate) {
				v.awaitCertificate(ctx, p)
			} else {
				v.settle(b, p, err)
			}
		}
	}
}

// settle stores a packet, or records why not.
func (v *Verifier) settle(b *cs.Batch, p *packet, err error) {
	if err == nil {
		b.Insert(p.arrived, &p.Data, &p.source) // freshness counts from the arrival
		b.Done()
	} else {
		v.failures.add(p, err)
	}
	p.prefix.counts[outcomeOf(err)].Add(1)
}
