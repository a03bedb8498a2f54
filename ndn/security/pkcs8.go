package security

import (
	"bytes"
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"hash"
)

// A private key under a password: PKCS #8 with PBES2 and PBKDF2 (RFC 8018).

const (
	exportIterations = 100_000
	maxIterations    = 2_000_000
)

var (
	oidPBES2      = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 5, 13}
	oidPBKDF2     = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 5, 12}
	oidHMACSHA1   = asn1.ObjectIdentifier{1, 2, 840, 113549, 2, 7}
	oidHMACSHA256 = asn1.ObjectIdentifier{1, 2, 840, 113549, 2, 9}
	oidHMACSHA512 = asn1.ObjectIdentifier{1, 2, 840, 113549, 2, 11}
	oidTripleDES  = asn1.ObjectIdentifier{1, 2, 840, 113549, 3, 7}
	oidAES128     = asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 4, 1, 2}
	oidAES256     = asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 4, 1, 42}
)

type encryptedKey struct {
	Scheme struct {
		ID         asn1.ObjectIdentifier
		Parameters pbes2
	}
	Ciphertext []byte
}

type pbes2 struct {
	Derivation struct {
		ID         asn1.ObjectIdentifier
		Parameters struct {
			Salt       []byte
			Iterations int
			KeyLength  int                      `asn1:"optional"`
			Hash       pkix.AlgorithmIdentifier `asn1:"optional"`
		}
	}
	Cipher struct {
		ID asn1.ObjectIdentifier
		IV []byte
	}
}

// block derives the cipher. Triple DES and SHA-1 are what older ndnsec wrote.
func (p *pbes2) block(password []byte) (cipher.Block, error) {
	kdf := p.Derivation.Parameters
	var newHash func() hash.Hash
	switch id := kdf.Hash.Algorithm; {
	case id == nil, id.Equal(oidHMACSHA1):
		newHash = sha1.New
	case id.Equal(oidHMACSHA256):
		newHash = sha256.New
	case id.Equal(oidHMACSHA512):
		newHash = sha512.New
	default:
		return nil, fmt.Errorf("the password is hashed with %v, which is not supported", id)
	}
	newCipher, size := aes.NewCipher, 32
	switch id := p.Cipher.ID; {
	case id.Equal(oidAES256):
	case id.Equal(oidAES128):
		size = 16
	case id.Equal(oidTripleDES):
		newCipher, size = des.NewTripleDESCipher, 24
	default:
		return nil, fmt.Errorf("the private key is encrypted with %v, which is not supported", id)
	}
	if kdf.Iterations < 1 || kdf.Iterations > maxIterations {
		return nil, fmt.Errorf("the password is hashed %d times, outside 1 to %d", kdf.Iterations, maxIterations)
	}
	key, err := pbkdf2.Key(newHash, string(password), kdf.Salt, kdf.Iterations, size)
	if err != nil {
		return nil, err
	}
	return newCipher(key)
}

func decryptPrivateKey(der, password []byte) (crypto.Signer, error) {
	var e encryptedKey
	p := &e.Scheme.Parameters
	if _, err := asn1.Unmarshal(der, &e); err != nil || !e.Scheme.ID.Equal(oidPBES2) || !p.Derivation.ID.Equal(oidPBKDF2) {
		return nil, errors.New("the private key is not PKCS #8 encrypted with PBES2 and PBKDF2")
	}
	block, err := p.block(password)
	if err != nil {
		return nil, err
	}
	if len(p.Cipher.IV) != block.BlockSize() || len(e.Ciphertext) == 0 || len(e.Ciphertext)%block.BlockSize() != 0 {
		return nil, errors.New("the encrypted private key is damaged")
	}
	plain := make([]byte, len(e.Ciphertext))
	cipher.NewCBCDecrypter(block, p.Cipher.IV).CryptBlocks(plain, e.Ciphertext)
	var sequence asn1.RawValue
	padding, err := asn1.Unmarshal(plain, &sequence)
	if err != nil || len(padding) == 0 || !bytes.Equal(padding, pad(len(padding))) {
		return nil, ErrPassword
	}
	key, err := x509.ParsePKCS8PrivateKey(sequence.FullBytes)
	if err != nil {
		return nil, fmt.Errorf("the private key cannot be read: %w", err)
	}
	signer, ok := key.(crypto.Signer)
	if !ok {
		return nil, errors.New("the private key is not ECDSA, Ed25519 or RSA")
	}
	return signer, nil
}

func encryptPrivateKey(key crypto.Signer, password []byte) ([]byte, error) {
	plain, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	var e encryptedKey
	p := &e.Scheme.Parameters
	kdf := &p.Derivation.Parameters
	e.Scheme.ID, p.Derivation.ID, p.Cipher.ID, p.Cipher.IV = oidPBES2, oidPBKDF2, oidAES256, randomBytes(aes.BlockSize)
	kdf.Salt, kdf.Iterations = randomBytes(16), exportIterations
	kdf.Hash = pkix.AlgorithmIdentifier{Algorithm: oidHMACSHA256, Parameters: asn1.NullRawValue}
	block, err := p.block(password)
	if err != nil {
		return nil, err
	}
	e.Ciphertext = append(plain, pad(aes.BlockSize-len(plain)%aes.BlockSize)...)
	cipher.NewCBCEncrypter(block, p.Cipher.IV).CryptBlocks(e.Ciphertext, e.Ciphertext)
	return asn1.Marshal(e)
}

func pad(n int) []byte { return bytes.Repeat([]byte{byte(n)}, n) }
