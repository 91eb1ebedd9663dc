package sc

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
)

// Credentials are a node's operational credentials (YY.7.4.1.1).
type Credentials struct {
	Identity pki.Identity
	CAs      []*x509.Certificate
	// Revoked are lists that those CAs have signed.
	Revoked []*x509.RevocationList
	// CheckHost also demands that a certificate names the host that we dialled,
	// which YY.7.4 allows only when an installation asks for it.
	CheckHost bool
}

// check is the four checks of YY.7.4 and no other. Parsing was the first.
func (c Credentials) check(peer *x509.Certificate, of side, now time.Time) error {
	name := pki.Describe(peer)
	switch {
	case pki.Signer(peer, c.CAs) == nil:
		return fail(of.untrusted, "%s is not signed directly by one of our CAs, but by %.64q", name, peer.Issuer.CommonName)
	case now.After(peer.NotAfter):
		return fail(of.expired, "%s expired on %s", name, peer.NotAfter.UTC().Format(time.DateTime))
	case now.Before(peer.NotBefore):
		return fail(of.expired, "%s is not valid until %s", name, peer.NotBefore.UTC().Format(time.DateTime))
	case slices.ContainsFunc(c.Revoked, func(list *x509.RevocationList) bool { return pki.Revokes(list, peer) }):
		return fail(of.revoked, "%s is revoked", name)
	}
	return nil
}

func (c Credentials) tls(peer side, host string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		// Go's own checks go beyond YY.7.4: names, key usages, and chains of any length.
		// TLS itself still proves that the peer holds the certificate's key.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			certificate := state.PeerCertificates[0]
			if err := c.check(certificate, peer, time.Now()); err != nil {
				return err
			}
			if c.CheckHost && host != "" && certificate.VerifyHostname(host) != nil {
				return fail(peer.untrusted, "%s does not name the host %s", pki.Describe(certificate), host)
			}
			return nil
		},
		SessionTicketsDisabled: true,
	}
}

func (c Credentials) client(host string) *tls.Config {
	config, ours := c.tls(asServer, host), c.Identity.TLS()
	config.ServerName = host
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &ours, nil }
	return config
}

func (c Credentials) server() *tls.Config {
	config := c.tls(asClient, "")
	config.Certificates, config.ClientAuth = []tls.Certificate{c.Identity.TLS()}, tls.RequireAnyClientCert
	return config
}

// explain replaces a server's bare refusal of our certificate with what we can see is wrong with it.
func (c Credentials) explain(cause error) error {
	f, _ := errors.AsType[failure](cause)
	if f.code == asClient.invalid || f.code == bacnet.HTTPError {
		own, _ := errors.AsType[failure](c.check(c.Identity.Certificate, asClient, time.Now()))
		if own.code == asClient.expired || own.code == asClient.revoked {
			return fail(own.code, "the peer refused us: %s", own.detail)
		}
	}
	return cause
}

func (c Credentials) expiry() datalink.Expiry {
	soonest := datalink.Expiry{Whose: "its own", Of: c.Identity.Certificate}
	for _, ca := range c.CAs {
		soonest = soonest.Sooner(datalink.Expiry{Whose: "the CA's", Of: ca})
	}
	return soonest
}

func peerExpiry(state *tls.ConnectionState) datalink.Expiry {
	if state == nil || len(state.PeerCertificates) == 0 {
		return datalink.Expiry{}
	}
	return datalink.Expiry{Whose: "a connected peer's", Of: state.PeerCertificates[0]}
}
