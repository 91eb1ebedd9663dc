package modbus

import (
	"crypto/tls"
	"errors"
	"fmt"

	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
)

// mutualTLS is the settings that both ends have for TLS.
type mutualTLS struct {
	Certificate string `json:"tls_certificate" label:"TLS certificate" multiline:"true" doc:"Ours, as PEM. With the key and the CA it turns on mutual TLS."`
	Key         string `json:"tls_key" label:"TLS key" multiline:"true" secret:"true" doc:"The certificate's private key, as PEM."`
	CA          string `json:"tls_ca" label:"TLS CA" multiline:"true" doc:"The authorities that the other end's certificate must come from, as PEM."`
}

// config returns nil if TLS is off.
func (m mutualTLS) config() (*tls.Config, error) {
	if m == (mutualTLS{}) {
		return nil, nil
	}
	if m.Certificate == "" || m.Key == "" || m.CA == "" {
		return nil, errors.New("mutual TLS needs all of tls_certificate, tls_key and tls_ca")
	}
	pair, err := tls.X509KeyPair([]byte(m.Certificate), []byte(m.Key))
	if err != nil {
		return nil, fmt.Errorf("settings tls_certificate and tls_key: %w", err)
	}
	pool, err := endpoint.Trust("tls_ca", m.CA)
	return &tls.Config{
		MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair},
		RootCAs: pool, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert,
	}, err
}
