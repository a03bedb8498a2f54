package web

import (
	"crypto/tls"
	"log/slog"
	"os"
	"sync"
	"time"
)

// TLS serves the certificate in two PEM files, and reads them again when they
// change, as they do at each renewal.
func TLS(certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	modified := func() (times [2]time.Time) {
		for i, path := range []string{certFile, keyFile} {
			if info, err := os.Stat(path); err == nil {
				times[i] = info.ModTime()
			}
		}
		return times
	}
	seen := modified()
	first, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	current := &first
	return &tls.Config{GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		mu.Lock()
		defer mu.Unlock()
		if now := modified(); now != seen {
			seen = now
			if next, err := tls.LoadX509KeyPair(certFile, keyFile); err == nil {
				current = &next
			} else {
				log.Warn("the certificate's files have changed but cannot be used; the old one stays", "file", certFile, "error", err)
			}
		}
		return current, nil
	}}, nil
}
