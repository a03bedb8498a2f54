package router_test

import (
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/test/routertest"
)

// siteCertificate returns the PEM text of a self-signed certificate for loopback, and of its key.
func siteCertificate(t *testing.T) (cert, key []byte) {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	site := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err = x509.CreateCertificate(nil, site, site, public, private)
	must(t, err)
	key, err = x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
}

func TestWebSocketFollowsARenewedCertificate(t *testing.T) {
	cfg, dir := routertest.Config(t), t.TempDir()
	ws := &cfg.Faces.WebSocket
	ws.Listen, ws.CertFile, ws.KeyFile = "127.0.0.1:0", filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	install := func(path string, text []byte) { // as a copy that keeps file times does
		must(t, os.WriteFile(path, text, 0o600))
		must(t, os.Chtimes(path, time.Unix(1, 0), time.Unix(1, 0)))
	}
	oldCert, oldKey := siteCertificate(t)
	newCert, newKey := siteCertificate(t)
	install(ws.CertFile, oldCert)
	install(ws.KeyFile, oldKey)
	r := routertest.Start(t, cfg)
	file := routertest.Publish(t, r.Dial(t), "/file", 100)

	dial := func(trusted []byte) *websocket.Conn {
		t.Helper()
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(trusted)
		client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
		conn, _, err := websocket.Dial(t.Context(), "wss://"+r.WebSocket, &websocket.DialOptions{HTTPClient: client}) //nolint:bodyclose // Dial closes it
		must(t, err)
		return conn
	}
	fetchOver := func(conn *websocket.Conn) {
		t.Helper()
		app := appconn.NewConn(websocket.NetConn(t.Context(), conn, websocket.MessageBinary))
		defer app.Close()
		_, err := app.Express(t.Context(), ndn.Interest{Name: file.Name, CanBePrefix: true, Lifetime: time.Minute})
		must(t, err)
	}
	early := dial(oldCert)
	install(ws.CertFile, newCert)
	fetchOver(dial(oldCert)) // the key does not match yet
	must(t, os.Remove(ws.KeyFile))
	fetchOver(dial(oldCert))
	if warnings := strings.Count(r.Log(), "the old one stays"); warnings != 1 {
		t.Errorf("%d warnings for one unfinished renewal:\n%s", warnings, r.Log())
	}
	install(ws.KeyFile, newKey)
	fetchOver(dial(newCert))
	fetchOver(early)
}
