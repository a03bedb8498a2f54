// Package security signs NDN packets and decides whom to believe.
//
// A [Key] signs Data and Interests. A [Certificate] is Data that binds a public
// key to a name, its identity, and is signed by another key, its issuer. A
// [Validator] follows issuers from a packet up to an anchor: a certificate that
// it was told to trust.
//
// Keys, certificates and rules are in the formats of ndn-cxx and its tool ndnsec.
package security

import (
	"errors"
	"fmt"
)

// Algorithm is a way to sign. Its values are the SignatureType on the wire.
type Algorithm uint64

// The algorithms. All but Ed25519 hash with SHA-256.
const (
	digest  Algorithm = 0
	RSA     Algorithm = 1
	ECDSA   Algorithm = 3
	HMAC    Algorithm = 4
	Ed25519 Algorithm = 5
)

// String returns the name that rules use in sig-type.
func (a Algorithm) String() string {
	switch a {
	case digest:
		return "sha256"
	case RSA:
		return "rsa-sha256"
	case ECDSA:
		return "ecdsa-sha256"
	case HMAC:
		return "hmac-sha256"
	case Ed25519:
		return "ed25519"
	}
	return fmt.Sprintf("signature type %d", uint64(a))
}

// Every refusal by a [Validator] wraps one of these.
var (
	// ErrSignature reports a signature that is missing, malformed or wrong.
	ErrSignature = errors.New("bad signature")
	// ErrUntrusted reports a signer that the rules do not allow, or whose issuers
	// lead to no anchor.
	ErrUntrusted = errors.New("untrusted signer")
	// ErrExpired reports a certificate outside its validity period.
	ErrExpired = errors.New("certificate not valid now")
	// ErrNoCertificate reports a certificate that could not be fetched.
	ErrNoCertificate = errors.New("missing certificate")
	// ErrReplay reports a command that was seen before, or is too old to tell.
	ErrReplay = errors.New("replayed or stale command")
)

// ErrPassword reports that a key could not be decrypted with the password given.
var ErrPassword = errors.New("wrong password")
