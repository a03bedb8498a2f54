package verify

import (
	"errors"
	"slices"
	"sync"

	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// outcome is what became of one packet.
type outcome int

const (
	verified outcome = iota
	badSignature
	untrusted
	expired
	noCertificate
	overload
	outcomes
)

func (o outcome) String() string {
	return [outcomes]string{"verified", "signature", "untrusted", "expired", "no_certificate", "overload"}[o]
}

func outcomeOf(err error) outcome {
	switch {
	case err == nil:
		return verified
	case errors.Is(err, security.ErrUntrusted):
		return untrusted
	case errors.Is(err, security.ErrExpired):
		return expired
	case errors.Is(err, security.ErrNoCertificate):
		return noCertificate
	}
	return badSignature
}

const maxFailures = 256

// failureLog holds the latest failures, oldest first.
type failureLog struct {
	mu     sync.Mutex
	recent []failure
}

type failure struct {
	*packet
	err error
}

func (l *failureLog) add(p *packet, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.recent = append(l.recent[max(0, len(l.recent)-maxFailures+1):], failure{p, err})
}

// latest returns the last failure of Data under a name, or nil.
func (l *failureLog) latest(name ndn.Name) *status.VerifyFailure {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range slices.Backward(l.recent) {
		if f.Name.HasPrefix(name) {
			return &status.VerifyFailure{Name: f.Name.String(), Face: f.source.Face, Time: f.arrived, Reason: f.err.Error()}
		}
	}
	return nil
}

func (p *guardedPrefix) status() status.VerifiedPrefix {
	s := status.VerifiedPrefix{Prefix: p.Name.String(), Verified: p.counts[verified].Load(), Refused: map[string]uint64{}}
	for o := verified + 1; o < outcomes; o++ {
		s.Refused[o.String()] = p.counts[o].Load()
	}
	return s
}

// Status returns the counts of every prefix.
func (v *Verifier) Status() (all []status.VerifiedPrefix) {
	for _, p := range v.prefixes {
		all = append(all, p.status())
	}
	return all
}

// Explain returns the counts of a name's prefix and its latest failure, or nil if
// the name is under no verified prefix.
func (v *Verifier) Explain(name ndn.Name) *status.Verification {
	p := v.prefixOf(name)
	if p == nil {
		return nil
	}
	return &status.Verification{VerifiedPrefix: p.status(), LastFailure: v.failures.latest(name)}
}
