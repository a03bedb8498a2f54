package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// validate checks the signature of data, if the download has anchors.
func (d *download) validate(ctx context.Context, data *ndn.Data) error {
	if d.Trust == nil {
		return nil
	}
	err := d.Trust.ValidateData(ctx, data, nil)
	if errors.Is(err, security.ErrNoCertificate) {
		// One packet fetches the chain, and the others then find it known.
		d.certifying.Lock()
		defer d.certifying.Unlock()
		err = d.Trust.ValidateData(ctx, data, func(ctx context.Context, name ndn.Name) ([]byte, error) {
			return d.certificate(ctx, name, data.Name)
		})
	}
	if errors.Is(err, security.ErrNoCertificate) {
		return fmt.Errorf("the signature does not lead to a trust anchor: %w", err)
	}
	if err == nil {
		d.validated.Store(true)
	}
	return err
}

// certificate fetches a certificate that a packet needs. Routers often have a
// route to the content and none to the key, so every other Interest carries the
// packet's name as its forwarding hint. The caller holds d.certifying.
func (d *download) certificate(ctx context.Context, name, packet ndn.Name) (wire []byte, err error) {
	if name.Equal(d.lastCertificate.name) {
		return d.lastCertificate.wire, d.lastCertificate.err
	}
	for start, hinted := time.Now(), false; ; hinted = !hinted {
		interest := ndn.Interest{Name: name, CanBePrefix: true, Lifetime: d.askTime()}
		if hinted {
			interest.ForwardingHint = tlv.Append(nil, ndn.TypeName, packet)
		}
		err = d.connected(ctx, func(conn *appconn.Conn) (bool, error) {
			data, err := conn.Express(ctx, interest)
			if err == nil {
				wire = data.Wire
			}
			return false, err
		})
		if !transient(err) || time.Since(start) >= d.Timeout || hinted && sleep(ctx, d.askTime()/10) != nil {
			break
		}
	}
	if ctx.Err() == nil {
		d.lastCertificate = fetchedCertificate{name.Clone(), wire, err}
	}
	return wire, err
}

// fetchedCertificate spares each packet of a window from waiting for the same
// certificate to fail.
type fetchedCertificate struct {
	name ndn.Name
	wire []byte
	err  error
}

// corrupt reports Data that is not as its producer sent it.
func corrupt(err error) bool {
	return errors.Is(err, appconn.ErrDamaged) || errors.Is(err, security.ErrSignature)
}

// serveCertificates answers for the certificates that a consumer needs.
func (p *Publication) serveCertificates(ctx context.Context, conn *appconn.Conn) {
	certificates := p.options.Certificates
	if p.options.Key != nil && p.options.Key.Certificate() != nil {
		certificates = append([]*security.Certificate{p.options.Key.Certificate()}, certificates...)
	}
	for _, c := range certificates {
		conn.Serve(c.KeyName(), func(r *appconn.Request) {
			_ = r.Offer(&ndn.Data{Name: c.Name(), Wire: c.Wire()}) // run notices a lost connection
		})
		_ = p.register(ctx, conn, c.KeyName()) // without a route, a forwarding hint still leads here
	}
}
