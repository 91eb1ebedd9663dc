// Package pki makes, saves and loads the certificates of small private CAs.
package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"errors"
	"net"
	"time"
)

// backdate lets a peer whose clock is a little slow accept a new certificate.
const backdate = time.Hour

// An Identity is a certificate and its private key.
type Identity struct {
	Certificate *x509.Certificate
	Key         crypto.Signer
}

// A Request describes a certificate to make. It serves clients and servers alike.
type Request struct {
	// Name is the Common Name.
	Name string
	// Hosts are the DNS names and IP addresses of a server.
	Hosts []string
	// Validity counts from From, or from now if From is zero.
	Validity time.Duration
	From     time.Time
	// Key is a new P-256 key if it is nil.
	Key crypto.Signer
}

// NewCA makes a self-signed CA with a new P-256 key.
func NewCA(name string, validity time.Duration) (Identity, error) {
	template := Request{Name: name, Validity: validity}.template()
	template.IsCA, template.MaxPathLenZero = true, true
	template.KeyUsage, template.ExtKeyUsage = x509.KeyUsageCertSign|x509.KeyUsageCRLSign, nil
	return create(template, nil, nil)
}

// SelfSigned makes a certificate for peers that know it by its fingerprint.
func SelfSigned(r Request) (Identity, error) { return create(r.template(), r.Key, nil) }

// Issue makes a certificate signed by the CA id.
func (id Identity) Issue(r Request) (Identity, error) {
	if !id.Certificate.IsCA {
		return Identity{}, errors.New("the signing certificate is not a CA's")
	}
	return create(r.template(), r.Key, &id)
}

// TLS returns the identity as TLS and DTLS take it.
func (id Identity) TLS() tls.Certificate {
	return tls.Certificate{Certificate: [][]byte{id.Certificate.Raw}, PrivateKey: id.Key, Leaf: id.Certificate}
}

// Pool returns a pool that trusts the given CAs.
func Pool(cas ...*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, ca := range cas {
		pool.AddCert(ca)
	}
	return pool
}

// Fingerprint returns the SHA-256 of a certificate's DER form, in lower-case hex.
func Fingerprint(der []byte) string {
	sum := sha256.Sum256(der)
	return hex.EncodeToString(sum[:])
}

func (r Request) template() *x509.Certificate {
	c := &x509.Certificate{
		Subject:               pkix.Name{CommonName: r.Name},
		NotBefore:             r.From,
		NotAfter:              r.From.Add(r.Validity),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	if r.From.IsZero() {
		now := time.Now()
		c.NotBefore, c.NotAfter = now.Add(-backdate), now.Add(r.Validity)
	}
	for _, host := range r.Hosts {
		if ip := net.ParseIP(host); ip != nil {
			c.IPAddresses = append(c.IPAddresses, ip)
		} else {
			c.DNSNames = append(c.DNSNames, host)
		}
	}
	return c
}

func create(template *x509.Certificate, key crypto.Signer, issuer *Identity) (_ Identity, err error) {
	if template.Subject.CommonName == "" {
		return Identity{}, errors.New("a certificate needs a name")
	}
	if key == nil {
		if key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
			return Identity{}, err
		}
	}
	if issuer == nil {
		issuer = &Identity{template, key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Certificate, key.Public(), issuer.Key)
	if err != nil {
		return Identity{}, err
	}
	certificate, err := x509.ParseCertificate(der)
	return Identity{certificate, key}, err
}
