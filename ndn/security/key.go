package security

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"sync"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	selfSignedYears      = 20
	certificateFreshness = time.Hour
	// clockAllowance backdates a new anchor, for hosts whose clocks are behind.
	clockAllowance = time.Hour
	minSecret      = 16
)

// Key is a private key with its certificate, or a shared secret. Its methods may
// run concurrently.
type Key struct {
	algorithm Algorithm
	// name is IDENTITY/KEY/KEY-ID. locator is what signatures name as their signer.
	name, locator ndn.Name
	private       crypto.Signer
	certificate   *Certificate
	secret        sharedSecret

	mu          sync.Mutex
	lastCommand int64 // in milliseconds; each command must be later than the last
}

// GenerateKey makes a key for an identity, with a self-signed certificate that
// holds for 20 years and can serve as an anchor. ECDSA uses the curve P-256, and
// RSA 2,048 bits.
func GenerateKey(identity ndn.Name, algorithm Algorithm) (*Key, error) {
	name := identity.Append(ndn.Generic("KEY"), ndn.Component{Type: ndn.TypeGeneric, Value: randomBytes(8)})
	k := &Key{algorithm: algorithm, name: name, locator: name}
	var err error
	switch algorithm {
	case ECDSA:
		k.private, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case Ed25519:
		_, k.private, err = ed25519.GenerateKey(rand.Reader)
	case RSA:
		k.private, err = rsa.GenerateKey(rand.Reader, minRSABits)
	default:
		err = fmt.Errorf("%v has no key pairs: choose ECDSA, Ed25519 or RSA", algorithm)
	}
	if err != nil {
		return nil, err
	}
	public, err := x509.MarshalPKIXPublicKey(k.private.Public())
	if err != nil {
		return nil, err
	}
	now := time.Now()
	if k.certificate, err = k.issue(name, "self", public, now.Add(-clockAllowance), now.AddDate(selfSignedYears, 0, 0)); err != nil {
		return nil, err
	}
	return k, nil
}

// NewHMACKey returns a key that signs with a secret of at least 16 bytes. Its
// name has the form IDENTITY/KEY/KEY-ID. See [Validator.TrustSecret].
func NewHMACKey(name ndn.Name, secret []byte) (*Key, error) {
	if !isKEY(name.At(-2)) {
		return nil, fmt.Errorf("the key name %v does not have the form IDENTITY/KEY/KEY-ID", name)
	}
	if len(secret) < minSecret {
		return nil, fmt.Errorf("the secret has %d bytes, and needs at least %d", len(secret), minSecret)
	}
	name = name.Clone()
	return &Key{algorithm: HMAC, name: name, locator: name, secret: bytes.Clone(secret)}, nil
}

// newKey pairs a private key with its certificate.
func newKey(private crypto.Signer, c *Certificate) (*Key, error) {
	k := &Key{name: c.KeyName(), locator: c.Name(), private: private, certificate: c}
	if c.selfSigned() { // then any certificate of the key will do
		k.locator = k.name
	}
	matches := false
	switch public := private.Public().(type) {
	case *ecdsa.PublicKey:
		k.algorithm, matches = ECDSA, public.Equal(c.key)
	case ed25519.PublicKey:
		k.algorithm, matches = Ed25519, public.Equal(c.key)
	case *rsa.PublicKey:
		k.algorithm, matches = RSA, public.Equal(c.key)
	}
	if !matches {
		return nil, fmt.Errorf("the certificate %v is for another key", c.Name())
	}
	return k, nil
}

var errSharedSecret = errors.New("an HMAC key is a shared secret, and has no certificate")

// WithCertificate returns the same key, signing under another certificate of it,
// such as one that [Key.Certify] returned.
func (k *Key) WithCertificate(c *Certificate) (*Key, error) {
	if k.private == nil {
		return nil, errSharedSecret
	}
	return newKey(k.private, c)
}

// Identity returns the name that the key belongs to.
func (k *Key) Identity() ndn.Name { return k.name.Prefix(-2) }

// Certificate returns the key's certificate, or nil for an HMAC key.
func (k *Key) Certificate() *Certificate { return k.certificate }

// Certify issues a certificate for the key in subject.
func (k *Key) Certify(subject *Certificate, notBefore, notAfter time.Time) (*Certificate, error) {
	switch {
	case k.private == nil:
		return nil, errSharedSecret
	case notAfter.Before(notBefore):
		return nil, errors.New("the validity period ends before it starts")
	}
	return k.issue(subject.KeyName(), "NA", subject.data.Content, notBefore, notAfter)
}

func (k *Key) issue(keyName ndn.Name, issuerID string, public []byte, notBefore, notAfter time.Time) (*Certificate, error) {
	validity := tlv.Append(nil, typeNotBefore, notBefore.UTC().Format(validityLayout))
	validity = tlv.Append(validity, typeNotAfter, notAfter.UTC().Format(validityLayout))
	wire, err := k.signData(nil, &ndn.Data{
		Name:        keyName.Append(ndn.Generic(issuerID), ndn.Number(ndn.TypeVersion, uint64(time.Now().UnixMilli()))),
		ContentType: contentKey, Freshness: certificateFreshness, Content: public,
	}, tlv.Append(k.info(), typeValidity, validity))
	if err != nil {
		return nil, err
	}
	return ParseCertificate(wire)
}

// info returns the elements that every SignatureInfo starts with.
func (k *Key) info() []byte {
	return tlv.Append(tlv.AppendUint(nil, typeSignatureType, uint64(k.algorithm)), typeKeyLocator, tlv.Append(nil, ndn.TypeName, k.locator))
}

// SignData encodes d onto dst, signed with the key. A packet always gets the same
// signature, so a producer that signs it twice serves the same bytes.
func (k *Key) SignData(dst []byte, d *ndn.Data) ([]byte, error) { return k.signData(dst, d, k.info()) }

func (k *Key) signData(dst []byte, d *ndn.Data, info []byte) ([]byte, error) {
	start := len(dst)
	dst = d.Append(dst)
	_, fields, _, _ := tlv.Next(dst[start:])
	fields, _ = cutAt(fields, typeSignatureInfo)
	dst = tlv.Append(append(dst[:start], fields...), typeSignatureInfo, info)
	value, err := k.sign(dst[start:])
	if err != nil {
		return dst[:start], err
	}
	return tlv.Wrap(tlv.Append(dst, typeSignatureValue, value), start, ndn.TypeData), nil
}

// SignCommand returns a signed Interest in the format of packet version 0.3, with
// a time and a nonce against replay. Its Name is that of the reply. Commands must
// be sent in the order in which they were signed.
func (k *Key) SignCommand(name ndn.Name, parameters []byte) (ndn.Interest, error) {
	k.mu.Lock()
	k.lastCommand = max(k.lastCommand+1, time.Now().UnixMilli())
	signedAt := k.lastCommand
	k.mu.Unlock()

	info := tlv.AppendUint(tlv.Append(k.info(), typeSignatureNonce, randomBytes(8)), typeSignatureTime, uint64(signedAt))
	value, err := k.sign(tlv.Append(tlv.Append(name.Clone(), typeParameters, parameters), typeInterestInfo, info))
	if err != nil {
		return ndn.Interest{}, err
	}
	i := ndn.Interest{Name: name, Parameters: parameters, SignatureInfo: info, SignatureValue: value, Nonce: mathrand.Uint32()}
	err = i.Decode(i.Append(nil)) // encoding adds the parameters digest to the name
	return i, err
}

func (k *Key) sign(message []byte) ([]byte, error) {
	switch k.algorithm {
	case HMAC:
		return k.secret.sum(message), nil
	case Ed25519:
		return k.private.Sign(nil, message, crypto.Hash(0))
	}
	sum := sha256.Sum256(message)
	return k.private.Sign(nil, sum[:], crypto.SHA256) // without a random source, ECDSA follows RFC 6979
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}
