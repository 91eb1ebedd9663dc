package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"time"
)

// SaveRequest makes a new P-256 key and a signing request for another's CA, and
// writes them as two new PEM files.
func SaveRequest(r Request, requestFile, keyFile string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	t := r.template()
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{Subject: t.Subject, DNSNames: t.DNSNames, IPAddresses: t.IPAddresses}, key)
	if err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := writeNew(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600); err != nil {
		return err
	}
	if err := writeNew(requestFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: request}), 0o644); err != nil {
		return errors.Join(err, os.Remove(keyFile))
	}
	return nil
}

// Sign returns the certificate for a signing request in PEM or DER, signed by the CA
// id. It takes the request's subject, key and hosts, and nothing else that it asks for.
func (id Identity) Sign(request []byte, validity time.Duration) (*x509.Certificate, error) {
	if !id.Certificate.IsCA {
		return nil, errors.New("the signing certificate is not a CA's")
	}
	if block, _ := pem.Decode(request); block != nil {
		request = block.Bytes
	}
	asked, err := x509.ParseCertificateRequest(request)
	if err != nil {
		return nil, errors.New("it is no signing request, which starts with -----BEGIN CERTIFICATE REQUEST-----")
	}
	if err := asked.CheckSignature(); err != nil {
		return nil, fmt.Errorf("the request is not signed by its own key: %w", err)
	}
	t := Request{Validity: validity}.template()
	t.RawSubject, t.DNSNames, t.IPAddresses, t.URIs = asked.RawSubject, asked.DNSNames, asked.IPAddresses, asked.URIs
	der, err := x509.CreateCertificate(rand.Reader, t, id.Certificate, asked.PublicKey, id.Key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

// SaveSigned writes a certificate to two new PEM files: alone, and with its CA's as PKCS #7.
func SaveSigned(certificate, ca *x509.Certificate, certificateFile, pkcs7File string) error {
	both, err := encodePKCS7(certificate, ca)
	if err != nil {
		return err
	}
	if err := writeNew(certificateFile, EncodeCertificate(certificate.Raw), 0o644); err != nil {
		return err
	}
	if err := writeNew(pkcs7File, both, 0o644); err != nil {
		return errors.Join(err, os.Remove(certificateFile))
	}
	return nil
}
