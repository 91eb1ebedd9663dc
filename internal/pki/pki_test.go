package pki

import (
	"crypto/x509"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestIssuedCertificateVerifiesAfterSavingItsCA(t *testing.T) {
	made, err := NewCA("Test CA", time.Hour)
	if err != nil {
		t.Fatal(err)
	}
	certificateFile, keyFile := filepath.Join(t.TempDir(), "ca.pem"), filepath.Join(t.TempDir(), "ca.key")
	if err := made.Save(certificateFile, keyFile); err != nil {
		t.Fatal(err)
	}
	if err := made.Save(certificateFile, keyFile); !errors.Is(err, fs.ErrExist) {
		t.Errorf("saving over a CA: %v", err)
	}
	stray := keyFile + ".new"
	if err := made.Save(certificateFile, stray); !errors.Is(err, fs.ErrExist) {
		t.Errorf("saving over a certificate: %v", err)
	}
	if _, err := os.Stat(stray); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a key was left without its certificate: %v", err)
	}
	ca, err := Load(certificateFile, keyFile)
	if err != nil {
		t.Fatal(err)
	}
	leaf, err := ca.Issue(Request{Name: "hub", Hosts: []string{"hub.example.com", "::1"}, Validity: time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(certificateFile)
	roots, err := ParseCertificates(text)
	if err != nil {
		t.Fatal(err)
	}
	for _, host := range []string{"hub.example.com", "::1"} {
		if _, err := leaf.Certificate.Verify(x509.VerifyOptions{Roots: Pool(roots...), DNSName: host}); err != nil {
			t.Error(err)
		}
	}
	if _, err := leaf.Issue(Request{Name: "other", Validity: time.Hour}); err == nil {
		t.Error("a leaf issued a certificate")
	}
	if _, err := ParseCertificates([]byte("not PEM")); err == nil {
		t.Error("text without a certificate was accepted")
	}
}
