package pki

import (
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
)

// A Bundle is what CAs hand out, however it was packed.
type Bundle struct {
	Certificates []*x509.Certificate
	Lists        []*x509.RevocationList
	// Keys are private keys, each as PEM.
	Keys [][]byte
}

// Add reads certificates, PKCS #7 structures, revocation lists and private keys from
// PEM, or one of the first three from DER.
func (b *Bundle) Add(data []byte) error {
	block, rest := pem.Decode(data)
	if block == nil {
		if b.addCertificates(data) != nil && b.addList(data) != nil && b.addPKCS7(data) != nil {
			return errors.New("it holds no certificate, PKCS #7 structure, revocation list or key, in PEM or DER")
		}
		return nil
	}
	for ; block != nil; block, rest = pem.Decode(rest) {
		var err error
		switch kind := block.Type; {
		case kind == certificateBlock:
			// Microsoft's CA gives PKCS #7 this label.
			if err = b.addCertificates(block.Bytes); err != nil && b.addPKCS7(block.Bytes) == nil {
				err = nil
			}
		case kind == "PKCS7", kind == "CMS":
			err = b.addPKCS7(block.Bytes)
		case kind == listBlock:
			err = b.addList(block.Bytes)
		case kind == "ENCRYPTED PRIVATE KEY", block.Headers["DEK-Info"] != "":
			err = errors.New("decrypt it first, with openssl pkey")
		case strings.HasSuffix(kind, "PRIVATE KEY"):
			b.Keys = append(b.Keys, pem.EncodeToMemory(block))
		case kind != "EC PARAMETERS":
			err = errors.New("this is no certificate, revocation list or key")
		}
		if err != nil {
			return fmt.Errorf("%.40q: %w", block.Type, err)
		}
	}
	return nil
}

func (b *Bundle) addCertificates(der []byte) error {
	certificates, err := x509.ParseCertificates(der)
	if err == nil && len(certificates) == 0 {
		return errors.New("it is empty")
	}
	b.Certificates = append(b.Certificates, certificates...)
	return err
}

func (b *Bundle) addList(der []byte) error {
	list, err := x509.ParseRevocationList(der)
	if err == nil {
		b.Lists = append(b.Lists, list)
	}
	return err
}

const listBlock = "X509 CRL"

// EncodeList returns a revocation list as PEM.
func EncodeList(list *x509.RevocationList) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: listBlock, Bytes: list.Raw})
}

var (
	oidData       = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 1}
	oidSignedData = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 2}
)

// contentInfo is SignedData that only carries certificates and lists (RFC 2315, 9.1).
type contentInfo struct {
	Type    asn1.ObjectIdentifier
	Content struct {
		Version      int
		Digests      []asn1.RawValue `asn1:"set"`
		Content      struct{ Type asn1.ObjectIdentifier }
		Certificates asn1.RawValue   `asn1:"optional,tag:0"`
		Lists        []asn1.RawValue `asn1:"optional,set,tag:1"`
		Signers      []asn1.RawValue `asn1:"set"`
	} `asn1:"explicit,tag:0"`
}

func (b *Bundle) addPKCS7(der []byte) error {
	var info contentInfo
	if _, err := asn1.Unmarshal(der, &info); err != nil || !info.Type.Equal(oidSignedData) {
		return errors.New("it is not PKCS #7 signed data in DER")
	}
	for _, list := range info.Content.Lists {
		if err := b.addList(list.FullBytes); err != nil {
			return err
		}
	}
	if len(info.Content.Certificates.Bytes) == 0 && len(info.Content.Lists) > 0 {
		return nil
	}
	return b.addCertificates(info.Content.Certificates.Bytes)
}

// encodePKCS7 returns certificates as one PKCS #7 structure in PEM.
func encodePKCS7(certificates ...*x509.Certificate) ([]byte, error) {
	info := contentInfo{Type: oidSignedData}
	info.Content.Version, info.Content.Content.Type = 1, oidData
	info.Content.Certificates = asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true}
	for _, c := range certificates {
		info.Content.Certificates.Bytes = append(info.Content.Certificates.Bytes, c.Raw...)
	}
	der, err := asn1.Marshal(info)
	return pem.EncodeToMemory(&pem.Block{Type: "PKCS7", Bytes: der}), err
}

// Identity returns the certificate that one of the bundle's keys belongs to. Of a
// certificate and its renewal, it is the one that lasts longer.
func (b *Bundle) Identity() (best Identity, err error) {
	for _, key := range b.Keys {
		for _, c := range b.Certificates {
			id, err := Parse(EncodeCertificate(c.Raw), key)
			if err == nil && (best.Certificate == nil || c.NotAfter.After(best.Certificate.NotAfter)) {
				best = id
			}
		}
	}
	if best.Certificate == nil {
		return best, errors.New("the private key belongs to none of the certificates")
	}
	return best, nil
}
