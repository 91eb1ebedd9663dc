package endpoint

import (
	"crypto/x509"
	"fmt"

	"github.com/tocsin-arc/tocsin/internal/pki"
)

// Trust returns the authorities in a setting's PEM text. For no text it returns
// nil, which to crypto/tls means those of the system.
func Trust(setting, text string) (*x509.CertPool, error) {
	if text == "" {
		return nil, nil
	}
	authorities, err := pki.ParseCertificates([]byte(text))
	if err != nil {
		return nil, fmt.Errorf("setting %s: %w", setting, err)
	}
	return pki.Pool(authorities...), nil
}
