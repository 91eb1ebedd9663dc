package pki

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestServerTakesUpARenewedCertificateOnceItIsWhole(t *testing.T) {
	certificateFile, keyFile := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	modified := time.Now()
	write := func(name string, text []byte) {
		modified = modified.Add(time.Second)
		if os.WriteFile(name, text, 0o600) != nil || os.Chtimes(name, modified, modified) != nil {
			t.Fatal("cannot write", name)
		}
	}
	issue := func(name string) (certificate, key []byte) {
		id, err := SelfSigned(Request{Name: name, Validity: time.Hour})
		if err == nil {
			certificate, key, err = id.PEM()
		}
		if err != nil {
			t.Fatal(err)
		}
		return certificate, key
	}

	certificate, key := issue("old")
	write(certificateFile, certificate)
	write(keyFile, key)
	config, err := ServerConfig(certificateFile, keyFile, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	expect := func(name string) {
		t.Helper()
		if served, _ := config.GetCertificate(nil); served.Leaf.Subject.CommonName != name {
			t.Errorf("serving %q, want %q", served.Leaf.Subject.CommonName, name)
		}
	}
	certificate, key = issue("new")
	write(certificateFile, certificate)
	expect("old")
	write(keyFile, key)
	expect("new")
}
