package verify

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

const (
	// One face cannot take all fetches by naming keys that do not exist.
	maxFetches, maxFetchesPerFace = 128, 16
	// maxWaitingBytes bounds the packets that wait behind the first of each fetch.
	maxWaitingBytes = 16 << 20
	fetchTimeout    = 10 * time.Second
	// failurePause is how long a failed fetch answers for later packets of its key.
	failurePause = time.Second
	// packetOverhead is about what a waiting packet takes beside its bytes.
	packetOverhead = 512
)

// fetchKey names one signer under one prefix.
type fetchKey struct {
	prefix  *guardedPrefix
	locator string
}

type fetch struct {
	waiting []*packet
	ended   bool
	err     error // why the first packet failed
}

// fetches holds what is being fetched, or has just failed.
type fetches struct {
	mu           sync.Mutex
	byKey        map[fetchKey]*fetch
	perFace      map[uint64]int
	waitingBytes int
}

// awaitCertificate joins a packet to the fetch of its signer's chain, or starts one.
func (v *Verifier) awaitCertificate(ctx context.Context, p *packet) {
	key, face, t := fetchKey{p.prefix, string(security.KeyLocator(&p.Data))}, p.source.Face, &v.fetches
	t.mu.Lock()
	defer t.mu.Unlock()
	switch f := t.byKey[key]; {
	case f == nil && len(t.byKey) < maxFetches && t.perFace[face] < maxFetchesPerFace:
		f = &fetch{}
		t.byKey[key] = f
		t.perFace[face]++
		v.running.Go(func() { v.fetchChain(ctx, key, f, p) })
	case f != nil && f.ended:
		v.settle(nil, p, f.err)
	case f != nil && t.waitingBytes+len(p.Wire)+packetOverhead <= maxWaitingBytes:
		f.waiting = append(f.waiting, p)
		t.waitingBytes += len(p.Wire) + packetOverhead
	default:
		p.prefix.counts[overload].Add(1)
	}
}

// fetchChain validates the first packet of a signer, which leaves its certificates
// with the validator, and then those that have waited.
func (v *Verifier) fetchChain(ctx context.Context, key fetchKey, f *fetch, first *packet) {
	b, t := v.store.NewBatch(), &v.fetches
	err := v.validateFetching(ctx, b, first)
	v.settle(b, first, err)

	t.mu.Lock()
	waiting := f.waiting
	if f.waiting, f.ended, f.err = nil, true, err; err == nil {
		delete(t.byKey, key)
	}
	t.mu.Unlock()
	size := 0
	for _, p := range waiting {
		size += len(p.Wire) + packetOverhead
		own := p.prefix.Validator.ValidateData(ctx, &p.Data, nil)
		if err != nil && errors.Is(own, security.ErrNoCertificate) {
			own = err
		}
		v.settle(b, p, own)
	}
	if err != nil {
		select {
		case <-time.After(failurePause):
		case <-ctx.Done():
		}
	}
	t.finish(key, f, first.source.Face, size)
}

func (t *fetches) finish(key fetchKey, f *fetch, face uint64, waitingBytes int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byKey[key] == f {
		delete(t.byKey, key)
	}
	t.waitingBytes -= waitingBytes
	t.perFace[face]--
	if t.perFace[face] == 0 {
		delete(t.perFace, face)
	}
}

func (v *Verifier) validateFetching(ctx context.Context, b *cs.Batch, p *packet) error {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	var fetched []ndn.Name
	err := p.prefix.Validator.ValidateData(ctx, &p.Data, func(ctx context.Context, name ndn.Name) ([]byte, error) {
		d, err := v.pending.Certificate(ctx, name, p.source.Face)
		if err != nil {
			return nil, err
		}
		fetched = append(fetched, d.Name)
		return d.Wire, nil
	})
	// A certificate outside the verified prefixes is cached unchecked. A forged one
	// must not stay there to answer the next fetch.
	for _, name := range fetched {
		if err != nil && !v.Protects(name) {
			other := ndn.Data{Name: name}
			other.Wire = other.Append(nil)
			b.Supersede(time.Now(), &other)
			b.Done()
		}
	}
	return err
}
