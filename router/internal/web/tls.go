package web

import (
	"bytes"
	"crypto/tls"
	"errors"
	"log/slog"
	"os"
	"sync"
)

// TLS serves the certificate in two PEM files, and follows them when they change,
// as they do at each renewal.
func TLS(certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	p := &keyPair{certFile: certFile, keyFile: keyFile}
	if err := p.refresh(); err != nil {
		return nil, err
	}
	var mu sync.Mutex
	failing := false
	return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		mu.Lock()
		defer mu.Unlock()
		err := p.refresh()
		if err != nil && !failing {
			log.Warn("the certificate's files have changed but cannot be used; the old one stays", "file", certFile, "error", err)
		}
		failing = err != nil
		return p.current, nil
	}}, nil
}

// keyPair is the last certificate that two files held, and their text at that time.
type keyPair struct {
	certFile, keyFile string
	cert, key         []byte
	current           *tls.Certificate
}

// refresh compares contents, which costs little beside a handshake. File times
// would miss a copy that keeps them, and a file that is made readable later.
func (p *keyPair) refresh() error {
	cert, certErr := os.ReadFile(p.certFile)
	key, keyErr := os.ReadFile(p.keyFile)
	if err := errors.Join(certErr, keyErr); err != nil {
		return err
	}
	if p.current != nil && bytes.Equal(cert, p.cert) && bytes.Equal(key, p.key) {
		return nil
	}
	next, err := tls.X509KeyPair(cert, key)
	if err == nil {
		p.cert, p.key, p.current = cert, key, &next
	}
	return err
}
