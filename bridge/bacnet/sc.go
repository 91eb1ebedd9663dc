package bacnet

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/sc"
	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
	"github.com/tocsin-arc/tocsin/internal/pki"
)

type scSettings struct {
	Certificate     string `json:"certificate" multiline:"true" doc:"This device's, as PEM or PKCS #7. The tocsin bacnet commands make one."`
	PrivateKey      string `json:"private_key" multiline:"true" secret:"true" doc:"The certificate's, as PEM."`
	CACertificates  string `json:"ca_certificates" label:"CA certificates" multiline:"true" doc:"A peer's certificate must be signed directly by one of these."`
	RevocationLists string `json:"revocation_lists" multiline:"true" doc:"Of those CAs, as PEM."`
	CheckHostName   bool   `json:"check_host_name" doc:"Also demands that a hub's certificate names its host, which the standard does not."`
	FailoverHub     string `json:"failover_hub" doc:"The wss URI of the hub to use while the primary is lost."`

	deviceSettings

	DirectListen   string   `json:"direct_listen" label:"Accept direct connections on" doc:"A host and port, which may be those of the hub."`
	DirectURIs     []string `json:"direct_uris" label:"Direct connection URIs" doc:"Where other nodes are told to connect. By default, the address above."`
	DirectInitiate bool     `json:"direct_initiate" label:"Initiate direct connections" doc:"To the nodes that it talks to, at the URIs that they give."`

	Heartbeat      int `json:"heartbeat_seconds" minimum:"3" maximum:"300" doc:"The silence after which a hub is probed."`
	PeerHeartbeat  int `json:"peer_heartbeat_seconds" minimum:"0" maximum:"3600" doc:"A node that connected to us is dropped after twice this silence. 0 drops none."`
	ConnectWait    int `json:"connect_wait_seconds" minimum:"5" maximum:"300"`
	DisconnectWait int `json:"disconnect_wait_seconds" minimum:"5" maximum:"300"`
	MinReconnect   int `json:"min_reconnect_seconds" minimum:"2" maximum:"300"`
	MaxReconnect   int `json:"max_reconnect_seconds" minimum:"2" maximum:"600"`
}

func scDefaults() scSettings {
	return scSettings{
		deviceSettings: deviceDefaults(),
		Heartbeat:      30, PeerHeartbeat: 300, ConnectWait: 10, DisconnectWait: 10, MinReconnect: 2, MaxReconnect: 30,
	}
}

func newSC(c bridge.Config, host bridge.Host, version string) (bridge.Output, error) {
	s, err := bridge.DecodeSettings(c, scDefaults())
	if err != nil {
		return nil, err
	}
	d, err := s.device(c, version)
	if err != nil {
		return nil, err
	}
	seconds := func(n int) time.Duration { return time.Duration(n) * time.Second }
	config := sc.Config{
		DirectInitiate: s.DirectInitiate, Zone: d.Zone,
		Heartbeat: seconds(s.Heartbeat), PeerHeartbeat: seconds(s.PeerHeartbeat),
		ConnectWait: seconds(s.ConnectWait), DisconnectWait: seconds(s.DisconnectWait),
		MinReconnect: seconds(s.MinReconnect), MaxReconnect: seconds(max(s.MinReconnect, s.MaxReconnect)),
	}
	if err := s.addresses(c, &config); err != nil {
		return nil, err
	}
	if config.Credentials, err = s.credentials(); err != nil {
		return nil, err
	}
	return newOutput(c, host, d, sc.New(config, host.Logger())), nil
}

const maxDirectURIs = 4

func (s scSettings) addresses(c bridge.Config, config *sc.Config) (err error) {
	if c.Listen == "" && c.Connect == "" {
		return errors.New("give listen to make Tocsin the BACnet/SC hub, or connect with the URI of the primary hub")
	}
	if len(s.DirectURIs) > maxDirectURIs {
		return fmt.Errorf("setting direct_uris may have %d entries", maxDirectURIs)
	}
	// Only the first mistake is told.
	parse := func(name, text string, parser func(string) (string, error)) string {
		if text == "" || err != nil {
			return ""
		}
		if text, err = parser(text); err != nil {
			err = fmt.Errorf("%s: %w", name, err)
		}
		return text
	}
	config.Listen = parse("listen", c.Listen, parseListen)
	config.Primary = parse("connect", c.Connect, sc.ParseURI)
	config.Failover = parse("setting failover_hub", s.FailoverHub, sc.ParseURI)
	config.DirectListen = parse("setting direct_listen", s.DirectListen, parseListen)
	for _, uri := range s.DirectURIs {
		config.DirectURIs = append(config.DirectURIs, parse("setting direct_uris", uri, sc.ParseURI))
	}
	if len(config.DirectURIs) == 0 {
		config.DirectURIs = sc.URIsOf(config.DirectListen)
	}
	return err
}

// parseListen gives loopback to an address without a host.
func parseListen(address string) (string, error) {
	address, ok := endpoint.Complete(strings.TrimSuffix(strings.TrimPrefix(address, "wss://"), "/"))
	if !ok {
		return "", errors.New("it must be a host and a port, such as 127.0.0.1:4443")
	}
	return address, nil
}

var errNoCertificates = errors.New("BACnet/SC needs the settings certificate, private_key and ca_certificates. " +
	"For a new network, run `tocsin bacnet ca` and `tocsin bacnet issue tocsin --host HOST`. " +
	"If the building has a CA, have it sign what `tocsin bacnet request tocsin` makes. " +
	"Then `tocsin bacnet import tocsin.key tocsin.pem ca.pem` prints the settings")

func (s scSettings) credentials() (c sc.Credentials, err error) {
	if s.Certificate == "" || s.PrivateKey == "" || s.CACertificates == "" {
		return c, errNoCertificates
	}
	if c.Identity, err = readIdentity(s.Certificate, s.PrivateKey); err != nil {
		return c, err
	}
	cas, err := readBundle("ca_certificates", s.CACertificates)
	if err != nil {
		return c, err
	}
	if len(cas.Certificates) == 0 {
		return c, errors.New("setting ca_certificates holds no certificate")
	}
	lists, err := readBundle("revocation_lists", s.RevocationLists)
	if err != nil {
		return c, err
	}
	if len(lists.Certificates) > 0 && len(lists.Lists) == 0 {
		return c, errors.New("setting revocation_lists holds a certificate and no list: `tocsin bacnet revoke` makes one")
	}
	c.CAs, c.Revoked, c.CheckHost = cas.Certificates, slices.Concat(lists.Lists, cas.Lists), s.CheckHostName
	for _, list := range c.Revoked {
		if !pki.SignedByAny(list, c.CAs) {
			return c, fmt.Errorf("the revocation list of %.64q is signed by none of the ca_certificates", list.Issuer.CommonName)
		}
	}
	// YY.7.4.1.1 demands this, and it shows a missing intermediate CA before any peer does.
	if own := c.Identity.Certificate; pki.Signer(own, c.CAs) == nil {
		return c, fmt.Errorf("%s is signed by %.64q, which is not among the ca_certificates", pki.Describe(own), own.Issuer.CommonName)
	}
	return c, nil
}
