package security

import (
	"context"
	"crypto"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

const (
	// maxChain bounds the certificates fetched for one packet, as in ndn-cxx.
	maxChain = 25
	// A verified certificate is remembered for this long, among so many.
	verifiedLifetime = time.Hour
	maxVerified      = 1024
)

// Fetcher returns the Data packet that answers an Interest for a name, with
// CanBePrefix set. It must give up when ctx ends. The validator checks what it
// gets, and keeps none of the bytes.
type Fetcher func(ctx context.Context, name ndn.Name) (wire []byte, err error)

// Validator accepts a packet if its rules allow each signature, from the packet's
// up to one made by an anchor, and every certificate on the way is valid now. It
// remembers the certificates that it has verified. Its methods may run concurrently.
type Validator struct {
	// allow applies the rules to one signature, before any key is looked for.
	allow     func(*claim) error
	acceptAll bool

	mu       sync.Mutex
	sources  []*anchorSource
	secrets  map[string]sharedSecret // by key name
	verified map[string]signer       // by key locator
	// generation counts changes of the anchors, which void what is being verified.
	generation int
	replays    *replayGuard
}

// claim is a signature on a name, not yet verified.
type claim struct {
	*signature
	// name is the packet's, less the components that carry a command's signature.
	name ndn.Name
	// subject is the name that the packet speaks for.
	subject   ndn.Name
	isCommand bool
}

// signer is a key that is trusted until a time.
type signer struct {
	name  ndn.Name
	key   crypto.PublicKey
	until time.Time
}

// NewValidator trusts these anchors, and lets each key sign what is under its own
// identity: Data, commands about such names, and the certificates of other keys.
func NewValidator(anchors ...*Certificate) *Validator {
	return newValidator(allowOwnNames, anchors)
}

// NewSignerValidator accepts whatever the keys in these certificates sign
// themselves, under any name, and nothing that other keys sign.
func NewSignerValidator(signers ...*Certificate) *Validator {
	signers = slices.Clone(signers)
	return newValidator(func(c *claim) error {
		if c.algorithm == digest || !slices.ContainsFunc(signers, func(s *Certificate) bool { return s.standsFor(c.locator) }) {
			return fmt.Errorf("%w: %s is not among the keys that are allowed", ErrUntrusted, c.signerName())
		}
		return nil
	}, signers)
}

func newValidator(allow func(*claim) error, anchors []*Certificate) *Validator {
	return &Validator{
		allow: allow, sources: []*anchorSource{{anchors: slices.Clone(anchors)}},
		secrets: map[string]sharedSecret{}, verified: map[string]signer{}, replays: new(replayGuard),
	}
}

func allowOwnNames(c *claim) error {
	identity, ok := identityOf(c.locator)
	switch {
	case c.algorithm == digest || !ok:
		return fmt.Errorf("%w: %v is signed with %s", ErrUntrusted, c.subject, c.signerName())
	case !c.subject.HasPrefix(identity):
		return fmt.Errorf("%w: %v is outside %v, the identity that signed it", ErrUntrusted, c.subject, identity)
	}
	return nil
}

func (s *signature) signerName() string {
	switch {
	case s.algorithm == digest:
		return "a digest, which anyone can make"
	case s.locator == nil:
		return "an unnamed key"
	}
	return s.locator.String()
}

// TrustSecret makes a key from [NewHMACKey] an anchor. It ignores other keys.
func (v *Validator) TrustSecret(k *Key) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if k.secret != nil {
		v.secrets[string(k.name)] = k.secret
	}
}

// ValidateData checks a decoded Data. It calls fetch for each certificate that it
// lacks, one at a time and at most 25 times. With a nil fetch it never waits.
func (v *Validator) ValidateData(ctx context.Context, d *ndn.Data, fetch Fetcher) error {
	if v.acceptAll {
		return nil
	}
	s, err := dataSignature(d)
	if err == nil {
		_, err = v.verify(ctx, dataClaim(d, &s), fetch)
	}
	return err
}

func dataClaim(d *ndn.Data, s *signature) *claim {
	c := &claim{signature: s, name: d.Name, subject: d.Name}
	if isCertificate(d) { // Otherwise the identity /a/KEY could certify a key of /a.
		c.subject = d.Name.Prefix(-4)
	}
	return c
}

// ValidateCommand checks a decoded, signed Interest, as [Validator.ValidateData]
// does Data. It must also be signed within two minutes of now, and later than
// the last command accepted from its key. The subject is the name that the command
// is about, such as the prefix to register; only [NewValidator]'s rule reads it.
func (v *Validator) ValidateCommand(ctx context.Context, i *ndn.Interest, subject ndn.Name, fetch Fetcher) error {
	if v.acceptAll {
		return nil
	}
	s, name, err := commandSignature(i)
	if err != nil {
		return err
	}
	if err := checkRecent(s.signedAt, time.Now()); err != nil {
		return err
	}
	by, err := v.verify(ctx, &claim{signature: &s, name: name, subject: subject, isCommand: true}, fetch)
	if err != nil {
		return err
	}
	return v.replays.admit(by.name, s.signedAt, time.Now())
}

// Replaces makes a new validator refuse the commands that an old one has accepted.
// Call it before v is used. It does nothing if either is nil.
func (v *Validator) Replaces(old *Validator) {
	if v != nil && old != nil && v != old {
		v.replays = old.replays
	}
}

// verify walks up from a claim to a key that is already trusted, and then checks
// the signatures from there down. A forged chain thus costs one verification.
func (v *Validator) verify(ctx context.Context, packet *claim, fetch Fetcher) (signer, error) {
	v.mu.Lock()
	v.refreshAnchors(time.Now())
	generation := v.generation
	v.mu.Unlock()

	claims, chain := []*claim{packet}, []*Certificate(nil) // chain[i] signed claims[i]
	var by signer
	for c := packet; ; claims = append(claims, c) {
		if err := v.allow(c); err != nil {
			return signer{}, err
		}
		var known bool
		var err error
		if by, known, err = v.trusted(c.signature, time.Now()); err != nil {
			return signer{}, err
		} else if known {
			break
		}
		if err := checkScope(packet.name, c.locator); err != nil {
			return signer{}, err
		}
		issuer, err := fetchIssuer(ctx, c, chain, fetch)
		if err != nil {
			return signer{}, err
		}
		chain, c = append(chain, issuer), dataClaim(&issuer.data, &issuer.signature)
	}
	for i, c := range slices.Backward(claims) {
		if !c.madeBy(by.key) {
			return signer{}, fmt.Errorf("%w: %v was not signed by %s", ErrSignature, c.subject, c.signerName())
		}
		if i > 0 {
			by = chain[i-1].signerUntil(by.until)
			v.remember(claims[i-1].locator, by, generation)
		}
	}
	return by, nil
}

func (c *Certificate) signerUntil(limit time.Time) signer {
	if end := c.signature.notAfter.Add(time.Second); end.Before(limit) {
		limit = end
	}
	return signer{c.KeyName(), c.key, limit}
}

// trusted returns the key that a signature names, if no fetch is needed for it.
func (v *Validator) trusted(s *signature, now time.Time) (_ signer, known bool, expired error) {
	limit := now.Add(verifiedLifetime)
	if s.algorithm == digest {
		return signer{until: limit}, true, nil
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if s.algorithm == HMAC {
		secret, ok := v.secrets[string(s.locator)]
		if !ok {
			return signer{}, false, fmt.Errorf("%w: there is no secret for %s", ErrUntrusted, s.signerName())
		}
		return signer{s.locator, secret, limit}, true, nil
	}
	if by, ok := v.verified[string(s.locator)]; ok && now.Before(by.until) {
		return by, true, nil
	}
	for _, source := range v.sources {
		for _, anchor := range source.anchors {
			if anchor.standsFor(s.locator) {
				if expired = anchor.checkValidity(now); expired == nil {
					return anchor.signerUntil(limit), true, nil
				}
			}
		}
	}
	return signer{}, false, expired
}

// checkScope refuses to fetch from a scope that the packet's sender may not reach.
// The fetch is an Interest from this host, with a name of the sender's choice, and
// programs such as NLSR take any Interest under /localhost as a command.
func checkScope(packet, locator ndn.Name) error {
	scope := func(n ndn.Name) string { return string(n.At(0).Value) }
	if s := scope(locator); (s == "localhost" || s == "localhop") && !packet.HasPrefix(ndn.MustParseName("/localhost")) {
		return fmt.Errorf("%w: %v is fetched only for a packet under /localhost", ErrUntrusted, locator)
	}
	return nil
}

// fetchIssuer gets the certificate that a claim names. The chain is what has been
// fetched so far.
func fetchIssuer(ctx context.Context, c *claim, chain []*Certificate, fetch Fetcher) (*Certificate, error) {
	_, isKeyName := identityOf(c.locator)
	switch {
	case !isKeyName:
		return nil, fmt.Errorf("%w: %v names %s as its signer, which is no certificate", ErrUntrusted, c.subject, c.signerName())
	case slices.ContainsFunc(chain, func(seen *Certificate) bool { return seen.answersTo(c.locator) }):
		return nil, fmt.Errorf("%w: the issuers end at %v, which is not an anchor", ErrUntrusted, c.locator)
	case len(chain) == maxChain:
		return nil, fmt.Errorf("%w: no anchor within %d certificates", ErrUntrusted, maxChain)
	case fetch == nil:
		return nil, fmt.Errorf("%w: %v", ErrNoCertificate, c.locator)
	}
	wire, err := fetch(ctx, c.locator)
	if err != nil {
		return nil, fmt.Errorf("%w: %v: %w", ErrNoCertificate, c.locator, err)
	}
	issuer, err := ParseCertificate(wire)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: the answer for %v is no certificate that can be read", ErrNoCertificate, c.locator)
	case !issuer.answersTo(c.locator):
		return nil, fmt.Errorf("%w: the answer for %v is %v", ErrNoCertificate, c.locator, issuer.Name())
	case issuer.signature.algorithm == digest: // even where the rules allow digests on Data
		return nil, fmt.Errorf("%w: the certificate %v has no issuer", ErrUntrusted, issuer.Name())
	}
	return issuer, issuer.checkValidity(time.Now())
}

func (v *Validator) remember(locator ndn.Name, by signer, generation int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if generation != v.generation {
		return
	}
	if len(v.verified) >= maxVerified {
		for random := range v.verified {
			delete(v.verified, random)
			break
		}
	}
	v.verified[string(locator)] = by
}
