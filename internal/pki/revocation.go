package pki

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"math/big"
	"slices"
	"time"
)

// Describe names a certificate in a message.
func Describe(c *x509.Certificate) string {
	return fmt.Sprintf("certificate %.64q (serial %.40s)", c.Subject.CommonName, c.SerialNumber.Text(16))
}

// Signer returns the CA whose key signed the certificate directly, or nil. It looks
// at no date, usage or constraint.
func Signer(c *x509.Certificate, cas []*x509.Certificate) *x509.Certificate {
	for _, ca := range cas {
		if ca.CheckSignature(c.SignatureAlgorithm, c.RawTBSCertificate, c.Signature) == nil {
			return ca
		}
	}
	return nil
}

// SignedByAny reports whether one of the CAs signed the list.
func SignedByAny(list *x509.RevocationList, cas []*x509.Certificate) bool {
	return slices.ContainsFunc(cas, func(ca *x509.Certificate) bool {
		return ca.CheckSignature(list.SignatureAlgorithm, list.RawTBSRevocationList, list.Signature) == nil
	})
}

// Revokes reports whether the list has the certificate.
func Revokes(list *x509.RevocationList, c *x509.Certificate) bool {
	return bytes.Equal(list.RawIssuer, c.RawIssuer) && slices.ContainsFunc(list.RevokedCertificateEntries, func(e x509.RevocationListEntry) bool {
		return e.SerialNumber.Cmp(c.SerialNumber) == 0
	})
}

// Revoke returns the list that follows previous, which may be nil, with one more
// certificate of the CA id.
func (id Identity) Revoke(previous *x509.RevocationList, c *x509.Certificate) (*x509.RevocationList, error) {
	ca := []*x509.Certificate{id.Certificate}
	if Signer(c, ca) == nil {
		return nil, fmt.Errorf("%s is not signed by this CA", Describe(c))
	}
	now := time.Now()
	// Nothing reissues the list on a schedule, so it holds for as long as the CA does.
	next := &x509.RevocationList{Number: big.NewInt(1), ThisUpdate: now.Add(-backdate), NextUpdate: id.Certificate.NotAfter}
	if previous != nil {
		if !SignedByAny(previous, ca) || previous.Number == nil {
			return nil, fmt.Errorf("the present revocation list is not one of %s", Describe(id.Certificate))
		}
		if Revokes(previous, c) {
			return previous, nil
		}
		next.Number.Add(next.Number, previous.Number)
		next.RevokedCertificateEntries = slices.Clone(previous.RevokedCertificateEntries)
	}
	next.RevokedCertificateEntries = append(next.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: c.SerialNumber, RevocationTime: now})
	der, err := x509.CreateRevocationList(rand.Reader, next, id.Certificate, id.Key)
	if err != nil {
		return nil, err
	}
	return x509.ParseRevocationList(der)
}
