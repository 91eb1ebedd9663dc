package pki

import (
	"encoding/pem"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// packings returns a CA's certificate as PKCS #7, in PEM and in DER.
func packings(t testing.TB) (ca Identity, text, der []byte) {
	ca, err := NewCA("Test CA", time.Hour)
	if err == nil {
		text, err = encodePKCS7(ca.Certificate)
	}
	if err != nil {
		t.Fatal(err)
	}
	block, _ := pem.Decode(text)
	return ca, text, block.Bytes
}

func TestBundleReadsEveryPackingButNoTruncatedOne(t *testing.T) {
	ca, text, der := packings(t)
	for _, data := range [][]byte{text, der, EncodeCertificate(der), ca.Certificate.Raw} {
		var b Bundle
		if err := b.Add(data); err != nil || len(b.Certificates) != 1 || !b.Certificates[0].Equal(ca.Certificate) {
			t.Errorf("%.30q gives %d certificates, %v", data, len(b.Certificates), err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		if err := new(Bundle).Add(der[:rapid.IntRange(0, 400).Draw(t, "length")]); err == nil {
			t.Fatal("a truncated structure was taken")
		}
	})
}

func FuzzBundle(f *testing.F) {
	_, text, der := packings(f)
	f.Add(text)
	f.Add(der)
	f.Fuzz(func(t *testing.T, data []byte) {
		var b Bundle
		if b.Add(data) != nil {
			return
		}
		if id, err := b.Identity(); err == nil && id.Key == nil {
			t.Fatal("an identity has no key")
		}
	})
}
