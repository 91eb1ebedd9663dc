package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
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
	keyPEM, err := encodeKey(key)
	if err != nil {
		return err
	}
	requestPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: request})
	return writeAll(newFile{keyFile, keyPEM, private}, newFile{requestFile, requestPEM, public})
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
