package security

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

const (
	typeSafeBag      = 128
	typeEncryptedKey = 129

	maxFile    = 128 << 10
	base64Line = 64
)

// LoadCertificate reads a file that ndnsec cert-dump or [Certificate.Export]
// wrote, or one that holds the packet itself.
func LoadCertificate(path string) (*Certificate, error) {
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	c, err := decodeCertificateFile(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

func decodeCertificateFile(text []byte) (*Certificate, error) {
	wire, err := decodeFile(text)
	switch {
	case err != nil:
		return nil, fmt.Errorf("not an NDN certificate: %w", err)
	case wire[0] == typeSafeBag:
		return nil, errors.New("holds a private key; give its certificate instead")
	}
	return ParseCertificate(wire)
}

// LoadKey reads a file that ndnsec export or [Key.Export] wrote. If the password
// does not fit, the error wraps [ErrPassword].
func LoadKey(path string, password []byte) (*Key, error) {
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	k, err := ParseKey(text, password)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return k, nil
}

// ParseKey is [LoadKey] for the contents of a file. The format, called SafeBag,
// is a certificate and its encrypted private key.
func ParseKey(text, password []byte) (*Key, error) {
	wire, err := decodeFile(text)
	if err != nil {
		return nil, fmt.Errorf("not an exported NDN key: %w", err)
	}
	typ, fields, _, _ := tlv.Next(wire)
	if typ == ndn.TypeData {
		return nil, errors.New("holds a certificate without its private key; ndnsec export writes both")
	}
	certificate, fields := cutAt(fields, typeEncryptedKey)
	_, encrypted, _, err := tlv.Next(fields)
	if typ != typeSafeBag || err != nil {
		return nil, errors.New("not an exported NDN key, or cut short")
	}
	c, err := ParseCertificate(certificate)
	if err != nil {
		return nil, err
	}
	private, err := decryptPrivateKey(encrypted, password)
	if err != nil {
		return nil, err
	}
	return newKey(private, c)
}

// Export returns the text of a key file, which ndnsec import reads too. An empty
// password is allowed, and leaves the file's permissions as its only protection.
func (k *Key) Export(password []byte) ([]byte, error) {
	if k.private == nil {
		return nil, errSharedSecret
	}
	encrypted, err := encryptPrivateKey(k.private, password)
	if err != nil {
		return nil, err
	}
	return encodeFile(tlv.Append(nil, typeSafeBag, tlv.Append(bytes.Clone(k.certificate.Wire()), typeEncryptedKey, encrypted))), nil
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxFile+1))
	if err == nil && len(text) > maxFile {
		err = fmt.Errorf("%s: is larger than %d KiB, so it is no key or certificate", path, maxFile>>10)
	}
	return text, err
}

// decodeFile returns the TLV element in a file, which is not empty. The file is
// binary, or base64 in any text encoding, with or without -----BEGIN lines.
func decodeFile(file []byte) ([]byte, error) {
	if len(file) > 0 && (file[0] == ndn.TypeData || file[0] == typeSafeBag) {
		return file, nil
	}
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(file)))
	if err != nil {
		return nil, err
	}
	var digits []byte
	for line := range bytes.Lines(text) {
		if line = bytes.Join(bytes.Fields(line), nil); !bytes.HasPrefix(line, []byte("-----")) && !bytes.HasPrefix(line, []byte("#")) {
			digits = append(digits, line...)
		}
	}
	wire, err := base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(digits, "="))
	switch {
	case err != nil:
		return nil, errors.New("the text is not the base64 of one packet")
	case len(wire) == 0:
		return nil, errors.New("the file is empty")
	case wire[0] == 0x30: // an ASN.1 sequence
		return nil, errors.New("it is in an X.509 or PKCS format, as for TLS")
	}
	return wire, nil
}

func encodeFile(wire []byte) (text []byte) {
	for line := range slices.Chunk(base64.StdEncoding.AppendEncode(nil, wire), base64Line) {
		text = append(append(text, line...), '\n')
	}
	return text
}
