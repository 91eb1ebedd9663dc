package pki

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
)

const certificateBlock = "CERTIFICATE"

// EncodeCertificate returns a certificate's DER form as PEM.
func EncodeCertificate(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: certificateBlock, Bytes: der})
}

// PEM returns the certificate, and the key in PKCS #8.
func (id Identity) PEM() (certificate, key []byte, err error) {
	der, err := x509.MarshalPKCS8PrivateKey(id.Key)
	if err != nil {
		return nil, nil, err
	}
	return EncodeCertificate(id.Certificate.Raw), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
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

// Save writes two new PEM files, the key's readable by its owner alone. It
// replaces neither, since a CA's key cannot be made again.
func (id Identity) Save(certificateFile, keyFile string) error {
	certificate, key, err := id.PEM()
	if err != nil {
		return err
	}
	if err := writeNew(keyFile, key, 0o600); err != nil {
		return err
	}
	if err := writeNew(certificateFile, certificate, 0o644); err != nil {
		return errors.Join(err, os.Remove(keyFile))
	}
	return nil
}

func writeNew(name string, data []byte, mode os.FileMode) error {
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return errors.Join(err, f.Close())
}
