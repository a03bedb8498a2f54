package security

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

const (
	contentKey = 2
	// The upper bound keeps a stranger's key from costing much time to try.
	minRSABits, maxRSABits = 2048, 8192
)

// Certificate is Data named IDENTITY/KEY/KEY-ID/ISSUER-ID/VERSION that holds a
// public key. It never changes; callers must not modify what its methods return.
type Certificate struct {
	data      ndn.Data
	signature signature
	key       crypto.PublicKey
}

// ParseCertificate reads a Data packet, which it copies. It verifies nothing.
func ParseCertificate(wire []byte) (*Certificate, error) {
	c := &Certificate{}
	if err := c.decode(bytes.Clone(wire)); err != nil {
		return nil, fmt.Errorf("not an NDN certificate: %w", err)
	}
	return c, nil
}

func (c *Certificate) decode(wire []byte) (err error) {
	if len(wire) > ndn.MaxPacketSize {
		return fmt.Errorf("it is longer than %d bytes", ndn.MaxPacketSize)
	}
	if err := c.data.Decode(wire); err != nil {
		return err
	}
	if !isCertificate(&c.data) {
		return fmt.Errorf("%v must be named IDENTITY/KEY/KEY-ID/ISSUER-ID/VERSION, and have the content type KEY", c.data.Name)
	}
	if c.signature, err = dataSignature(&c.data); err != nil {
		return err
	}
	if c.signature.notAfter.IsZero() {
		return errors.New("it has no validity period")
	}
	c.key, err = parsePublicKey(c.data.Content)
	return err
}

func isCertificate(d *ndn.Data) bool { return d.ContentType == contentKey && isKEY(d.Name.At(-4)) }

func isKEY(c ndn.Component) bool { return c.Type == ndn.TypeGeneric && string(c.Value) == "KEY" }

// identityOf returns the identity in the name of a key or certificate.
func identityOf(locator ndn.Name) (_ ndn.Name, ok bool) {
	for i := -2; i >= -4; i-- {
		if isKEY(locator.At(i)) {
			return locator.Prefix(i), true
		}
	}
	return nil, false
}

func parsePublicKey(der []byte) (crypto.PublicKey, error) {
	key, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		if key := parseSpelledOutP256(der); key != nil {
			return key, nil
		}
		return nil, fmt.Errorf("its public key cannot be read: %w", err)
	}
	switch key := key.(type) {
	case *ecdsa.PublicKey, ed25519.PublicKey:
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits < minRSABits || bits > maxRSABits {
			return nil, fmt.Errorf("its RSA key has %d bits, outside %d to %d", bits, minRSABits, maxRSABits)
		}
	default:
		return nil, errors.New("its key is not ECDSA, Ed25519 or RSA")
	}
	return key, nil
}

// parseSpelledOutP256 reads a key that lists the constants of its curve in place
// of the curve's name, as older ndn-cxx wrote them. The constants only identify
// the curve: the arithmetic is always P-256's.
func parseSpelledOutP256(der []byte) *ecdsa.PublicKey {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Point     asn1.BitString
	}
	curve := elliptic.P256()
	if _, err := asn1.Unmarshal(der, &info); err != nil || !bytes.Contains(info.Algorithm.Parameters.FullBytes, curve.Params().N.Bytes()) {
		return nil
	}
	key, err := ecdsa.ParseUncompressedPublicKey(curve, info.Point.Bytes)
	if err != nil {
		return nil
	}
	return key
}

// Name returns the certificate's whole name.
func (c *Certificate) Name() ndn.Name { return c.data.Name }

// KeyName returns IDENTITY/KEY/KEY-ID.
func (c *Certificate) KeyName() ndn.Name { return c.data.Name.Prefix(-2) }

// Identity returns the name that the key belongs to.
func (c *Certificate) Identity() ndn.Name { return c.data.Name.Prefix(-4) }

// Issuer returns the name of the key or certificate that signed this one.
func (c *Certificate) Issuer() ndn.Name { return c.signature.locator }

// Validity returns the first and the last second in which the certificate holds.
func (c *Certificate) Validity() (notBefore, notAfter time.Time) {
	return c.signature.notBefore, c.signature.notAfter
}

// Wire returns the Data packet, as a producer serves it.
func (c *Certificate) Wire() []byte { return c.data.Wire }

// Export returns the text of a certificate file, as ndnsec cert-dump prints it.
func (c *Certificate) Export() []byte { return encodeFile(c.data.Wire) }

func (c *Certificate) selfSigned() bool { return c.Issuer().HasPrefix(c.KeyName()) }

// answersTo reports whether a key locator names this certificate or its key.
func (c *Certificate) answersTo(locator ndn.Name) bool {
	return c.Name().HasPrefix(locator) && locator.HasPrefix(c.KeyName())
}

// standsFor reports whether a key locator names this certificate's key, or any
// certificate of that key. A longer name is that of another key.
func (c *Certificate) standsFor(locator ndn.Name) bool {
	key := c.KeyName()
	return locator.HasPrefix(key) && locator.Len() <= key.Len()+2
}

func (c *Certificate) checkValidity(now time.Time) error {
	from, to := c.Validity()
	if now.Before(from) || now.Truncate(time.Second).After(to) {
		return fmt.Errorf("%w: %v holds from %s to %s UTC", ErrExpired, c.Name(), from.Format(time.DateTime), to.Format(time.DateTime))
	}
	return nil
}
