package security

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/ndn"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func name(uri string) ndn.Name { return ndn.MustParseName(uri) }

// network answers for the certificates that were issued through it.
type network struct {
	certificates []*Certificate
	fetches      int
}

func (n *network) fetch(_ context.Context, wanted ndn.Name) ([]byte, error) {
	n.fetches++
	for _, c := range n.certificates {
		if c.Name().HasPrefix(wanted) {
			return c.Wire(), nil
		}
	}
	return nil, errors.New("no answer")
}

func (n *network) root(identity string) *Key {
	k := must(GenerateKey(name(identity), ECDSA))
	n.certificates = append(n.certificates, k.Certificate())
	return k
}

func (n *network) issueUntil(issuer *Key, identity string, end time.Time) *Key {
	k := must(GenerateKey(name(identity), ECDSA))
	c := must(issuer.Certify(k.Certificate(), time.Now().AddDate(-1, 0, 0), end))
	n.certificates = append(n.certificates, c)
	return must(k.WithCertificate(c))
}

func (n *network) issue(issuer *Key, identity string) *Key {
	return n.issueUntil(issuer, identity, time.Now().AddDate(1, 0, 0))
}

func decode(wire []byte) *ndn.Data {
	d := new(ndn.Data)
	must(0, d.Decode(wire))
	return d
}

func signed(k *Key, uri string) *ndn.Data {
	return decode(must(k.SignData(nil, &ndn.Data{Name: name(uri), Content: []byte("content"), Freshness: time.Second})))
}

// impostor signs with its own key under another's name.
func impostor(of *Key) *Key {
	k := must(GenerateKey(of.Identity(), ECDSA))
	k.locator = of.locator
	return k
}

func want(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func write(t *testing.T, dir, file string, content []byte) string {
	t.Helper()
	path := filepath.Join(dir, file)
	must(0, os.WriteFile(path, content, 0o600))
	return path
}

func TestEveryAlgorithmSignsAndNoticesEveryChangedByte(t *testing.T) {
	for _, algorithm := range []Algorithm{ECDSA, Ed25519, RSA, HMAC} {
		t.Run(algorithm.String(), func(t *testing.T) {
			k, v := must(NewHMACKey(name("/a/KEY/1"), []byte("sixteen bytes or more"))), NewValidator()
			if algorithm != HMAC {
				k = must(GenerateKey(name("/a"), algorithm))
				v = NewValidator(k.Certificate())
			}
			v.TrustSecret(k)
			d := signed(k, "/a/b")
			want(t, "Data", v.ValidateData(t.Context(), d, nil), nil)
			if again := must(k.SignData([]byte("x"), d)); !bytes.Equal(again[1:], d.Wire) {
				t.Error("signing again gave other bytes")
			}
			for i := range d.Wire {
				wire := bytes.Clone(d.Wire)
				wire[i] ^= 1
				if changed := new(ndn.Data); changed.Decode(wire) == nil && v.ValidateData(t.Context(), changed, nil) == nil {
					t.Errorf("accepted a change in byte %d", i)
				}
			}
			i := must(k.SignCommand(name("/do/it"), []byte("now")))
			want(t, "command", v.ValidateCommand(t.Context(), &i, name("/a/x"), nil), nil)
		})
	}
}

// The files in testdata were made by ndnsec, with the password "secret".
func TestReadsWhatNdnsecExports(t *testing.T) {
	root, alice := must(LoadKey("testdata/root.key", []byte("secret"))), must(LoadKey("testdata/alice.key", []byte("secret")))
	c := must(LoadCertificate("testdata/alice.cert"))
	if root.algorithm != RSA || alice.algorithm != ECDSA || !alice.Identity().Equal(name("/example/alice")) || !alice.locator.Equal(c.Name()) {
		t.Errorf("got %v, and %v under %v", root.algorithm, alice.algorithm, alice.locator)
	}
	if !c.signature.madeBy(must(LoadCertificate("testdata/root.cert")).key) {
		t.Error("the root's signature does not verify")
	}
	if !bytes.Equal(c.Export(), must(os.ReadFile("testdata/alice.cert"))) {
		t.Error("Export differs from ndnsec's text")
	}
	_, err := LoadKey("testdata/alice.key", []byte("guess"))
	want(t, "another password", err, ErrPassword)
}

func TestExportedKeyReadsBack(t *testing.T) {
	for algorithm, password := range map[Algorithm]string{ECDSA: "", Ed25519: "pässword"} {
		k := must(GenerateKey(name("/a"), algorithm))
		back := must(ParseKey(must(k.Export([]byte(password))), []byte(password)))
		want(t, algorithm.String(), NewValidator(k.Certificate()).ValidateData(t.Context(), signed(back, "/a/b"), nil), nil)
	}
}

func TestCertificateFilesAsPeopleSaveThem(t *testing.T) {
	text := must(os.ReadFile("testdata/alice.cert"))
	c := must(decodeCertificateFile(text))
	utf16 := []byte{0xff, 0xfe}
	for _, b := range text {
		utf16 = append(utf16, b, 0)
	}
	for how, file := range map[string][]byte{
		"binary":   c.Wire(),
		"CRLF":     bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n")),
		"BOM":      append([]byte("\ufeff"), text...),
		"UTF-16":   utf16,
		"indented": bytes.ReplaceAll(text, []byte("\n"), []byte(" \n\n\t")),
		"armoured": []byte("-----BEGIN NDN CERT-----\n" + string(text) + "-----END NDN CERT-----"),
	} {
		if got, err := decodeCertificateFile(file); err != nil || !got.Name().Equal(c.Name()) {
			t.Errorf("%s: %v", how, err)
		}
	}
	for cause, file := range map[string][]byte{
		"empty": nil, "base64": []byte("hello, world"), "truncated": text[:130], "X.509": []byte("MIIB"),
		"private key": must(os.ReadFile("testdata/alice.key")), "KEY-ID": (&ndn.Data{Name: name("/a")}).Append(nil),
	} {
		if _, err := decodeCertificateFile(file); err == nil || !bytes.Contains([]byte(err.Error()), []byte(cause)) {
			t.Errorf("got %v, want a message with %q", err, cause)
		}
	}
}

func FuzzCertificate(f *testing.F) {
	root := must(GenerateKey(name("/example"), Ed25519))
	issued := must(root.Certify(must(LoadCertificate("testdata/alice.cert")), time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)))
	f.Add(issued.Wire())
	f.Add(must(LoadCertificate("testdata/root.cert")).Wire())
	f.Add(must(os.ReadFile("testdata/alice.cert")))
	f.Fuzz(func(t *testing.T, file []byte) {
		c, err := decodeCertificateFile(file)
		if err != nil {
			return
		}
		if back, err := decodeCertificateFile(c.Export()); err != nil || !bytes.Equal(back.Wire(), c.Wire()) {
			t.Fatalf("the export does not read back: %v", err)
		}
		itself := func(context.Context, ndn.Name) ([]byte, error) { return c.Wire(), nil }
		if NewValidator(root.Certificate()).ValidateData(t.Context(), &c.data, itself) == nil && !bytes.Equal(c.signature.covered, issued.signature.covered) {
			t.Fatalf("accepted %v, which the anchor never signed", c.Name())
		}
	})
}

func FuzzKey(f *testing.F) {
	f.Add(must(decodeFile(must(os.ReadFile("testdata/alice.key")))))
	f.Fuzz(func(t *testing.T, file []byte) {
		if k, err := ParseKey(file, []byte("secret")); err == nil {
			if s := must(dataSignature(signed(k, "/a"))); !s.madeBy(k.Certificate().key) {
				t.Fatal("the key does not match its certificate")
			}
		}
	})
}

func FuzzCommand(f *testing.F) {
	k := must(GenerateKey(name("/a"), Ed25519))
	f.Add(must(k.SignCommand(name("/do/it"), nil)).Wire)
	f.Add(oldCommand(k, "/do/it", time.Now()).Wire)
	v := NewValidator(must(GenerateKey(name("/a"), Ed25519)).Certificate())
	f.Fuzz(func(t *testing.T, wire []byte) {
		if i := new(ndn.Interest); i.Decode(wire) == nil && v.ValidateCommand(t.Context(), i, name("/a"), nil) == nil {
			t.Fatal("accepted a command that the anchor never signed")
		}
	})
}
