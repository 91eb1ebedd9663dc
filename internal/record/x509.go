package record

import "crypto/x509"

// An Authority is a manufacturer's CA, trusted for the names in one supplier's domain.
type Authority struct {
	Domain      string
	Certificate *x509.Certificate
}
