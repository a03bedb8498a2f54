package routertest

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// NewKey makes a key that an issuer has certified, or with a nil issuer a root.
func NewKey(t testing.TB, issuer *security.Key, identity string) *security.Key {
	t.Helper()
	key, err := security.GenerateKey(ndn.MustParseName(identity), security.ECDSA)
	check(t, err)
	if issuer != nil {
		certificate, err := issuer.Certify(key.Certificate(), time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour))
		check(t, err)
		key, err = key.WithCertificate(certificate)
		check(t, err)
	}
	return key
}

// CertificateFile saves a key's certificate, and returns the path.
func CertificateFile(t testing.TB, key *security.Key) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "key.cert")
	check(t, os.WriteFile(path, key.Certificate().Export(), 0o600))
	return path
}
