//go:build interop

package interop

import (
	"fmt"
	"os"
	"testing"

	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/router/config"
)

func startFwd(t *testing.T, edits ...func(*config.Config)) *host {
	t.Helper()
	h := newHost(t)
	h.runFwd(edits...)
	return h
}

func (h *host) runFwd(edits ...func(*config.Config)) (stop func()) {
	h.t.Helper()
	c := config.Default()
	c.Faces.Unix.Path, c.Faces.UDP.Listen, c.Faces.TCP.Listen = h.socket(), h.addr, h.addr
	c.HTTP.Listen = config.Off
	c.Store.DRAM.Size, c.Store.Disks = 32*units.MiB, nil
	for _, edit := range edits {
		edit(&c)
	}
	text, err := c.Marshal()
	if err != nil {
		h.t.Fatal(err)
	}
	stop = h.start("fwd run --config "+h.file("fwd.yaml", text), nil)
	h.await("fwd face channels", `(?s)tcp4.*udp4.*unix`)
	return stop
}

// NFD cannot listen on loopback alone, so it does not listen. It sends from its
// port on the faces that it is told to create.
const nfdConfig = `
log {
  default_level WARN
}
face_system {
  unix {
    path %s
  }
  udp {
    listen no
    port %d
    enable_v6 no
    mcast no
  }
}
authorizations {
  authorize {
    certfile any
    privileges {
      faces
      fib
      cs
      strategy-choice
    }
  }
}
rib {
  localhost_security {
    trust-anchor {
      type any
    }
  }
}
`

func startNFD(t *testing.T) *host {
	t.Helper()
	h := newHost(t)
	h.runNFD()
	return h
}

func (h *host) runNFD() (stop func()) {
	h.t.Helper()
	stop = h.start("nfd --config "+h.file("nfd.conf", fmt.Appendf(nil, nfdConfig, h.socket(), h.port())), nil)
	h.awaitRoute("/localhost/nfd")
	return stop
}

const ndndConfig = `
faces:
  unix: {socket_path: %q}
  udp: {enabled_unicast: false, enabled_multicast: false, port_unicast: %d}
  tcp: {enabled: false}
  websocket: {enabled: false}
fw: {threads: 1}
`

func startNdnd(t *testing.T) *host {
	t.Helper()
	if os.Getenv(isolatedVariable) == "" {
		t.Skip("ndnd listens on every interface, and no network namespace could be made for it")
	}
	h := newHost(t)
	h.start("ndnd fw run "+h.file("ndnd.yaml", fmt.Appendf(nil, ndndConfig, h.socket(), h.port())), nil)
	h.await("fwd face list", "unix://")
	return h
}
