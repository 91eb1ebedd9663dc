package pki

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
)

const certificateBlock = "CERTIFICATE"

// EncodeCertificate returns a certificate's DER form as PEM.
func EncodeCertificate(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: certificateBlock, Bytes: der})
}

// PEM returns the certificate, and the key in PKCS #8.
func (id Identity) PEM() (certificate, key []byte, err error) {
	if key, err = encodeKey(id.Key); err != nil {
		return nil, nil, err
	}
	return EncodeCertificate(id.Certificate.Raw), key, nil
}

func encodeKey(key crypto.Signer) ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
}

// Parse reads a certificate and its key from PEM.
func Parse(certificate, key []byte) (Identity, error) {
	return identityOf(tls.X509KeyPair(certificate, key))
}

// Load reads a certificate and its key from PEM files.
func Load(certificateFile, keyFile string) (Identity, error) {
	return identityOf(tls.LoadX509KeyPair(certificateFile, keyFile))
}

func identityOf(pair tls.Certificate, err error) (Identity, error) {
	if err != nil {
		return Identity{}, err
	}
	key, ok := pair.PrivateKey.(crypto.Signer)
	if !ok {
		return Identity{}, errors.New("the key cannot sign")
	}
	return Identity{pair.Leaf, key}, nil
}

// ParseCertificates reads every certificate in a PEM text. There must be one.
func ParseCertificates(text []byte) ([]*x509.Certificate, error) {
	var all []*x509.Certificate
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != certificateBlock {
			continue
		}
		c, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("certificate %d: %w", len(all)+1, err)
		}
		all = append(all, c)
	}
	if len(all) == 0 {
		return nil, errors.New("no PEM certificate found: it starts with -----BEGIN CERTIFICATE-----")
	}
	return all, nil
}
