// Package dtls is the DTLS 1.2 that X.509 commissioning runs over. No other
// package imports pion/dtls, so that its settings are in one place.
package dtls

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"

	pion "github.com/pion/dtls/v2"
	"github.com/pion/logging"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// suites are CBC alone, because pion/dtls/v2 has an unfixed flaw in its AES-GCM
// nonces (CVE-2026-26014). It lacks the standard's own suite,
// TLS_DHE_DSS_WITH_AES_256_CBC_SHA, to which these come closest (chosen).
var suites = []pion.CipherSuiteID{pion.TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA, pion.TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA}

// A Verifier judges the peer's certificates, of which the first is its own.
type Verifier func(chain []*x509.Certificate) error

func newConfig(own tls.Certificate, verify Verifier) *pion.Config {
	return &pion.Config{
		CipherSuites: suites,
		Certificates: []tls.Certificate{own},
		// Without it, two sessions can be made to export the same key (RFC 7627).
		ExtendedMasterSecret: pion.RequireExtendedMasterSecret,
		LoggerFactory:        &logging.DefaultLoggerFactory{DefaultLogLevel: logging.LogLevelDisabled},

		// Both sides must show a certificate, and verify alone judges it.
		ClientAuth:         pion.RequireAnyClientCert,
		InsecureSkipVerify: true,
		VerifyPeerCertificate: func(raw [][]byte, _ [][]*x509.Certificate) (err error) {
			if len(raw) == 0 {
				return errors.New("no certificate")
			}
			chain := make([]*x509.Certificate, len(raw))
			for i := range raw {
				if chain[i], err = x509.ParseCertificate(raw[i]); err != nil {
					return err
				}
			}
			return verify(chain)
		},
	}
}

// A Conn is a DTLS session. Each Read and Write is one datagram.
type Conn struct {
	net.Conn
	state pion.State
}

func newConn(c *pion.Conn) *Conn { return &Conn{c, c.ConnectionState()} }

// MasterKey derives a master key that only the session's two ends know.
func (c *Conn) MasterKey(size int) ([]byte, error) {
	return c.state.ExportKeyingMaterial(ts50136.ExporterLabel, nil, size)
}

// Client shakes hands over a connected UDP socket, which the caller must close
// if that fails.
func Client(ctx context.Context, socket net.Conn, own tls.Certificate, verify Verifier) (*Conn, error) {
	config := newConfig(own, verify)
	config.GetClientCertificate = func(*pion.CertificateRequestInfo) (*tls.Certificate, error) { return &own, nil }
	c, err := pion.ClientWithContext(ctx, socket, config)
	if err != nil {
		return nil, err
	}
	return newConn(c), nil
}
