package bacnet

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/datalink"
	"github.com/tocsin-arc/tocsin/bridge/bacnet/internal/mqtt"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetmqtt"
)

type mqttSettings struct {
	Network      string `json:"network" doc:"The start of every topic. All nodes must have the same."`
	AddressStyle string `json:"address_style" enum:"original,all-ones,short" doc:"Six octets with the broadcast 800000000000 or ffffffffffff, or the later three octets in decimal with @all."`
	Address      string `json:"address" doc:"As in its topic. By default a free one is found and kept."`
	Username     string `json:"username"`
	Password     string `json:"password" secret:"true"`

	deviceSettings

	CACertificates string `json:"ca_certificates" label:"CA certificates" multiline:"true" doc:"For an mqtts broker. By default, the system's."`
	Certificate    string `json:"certificate" multiline:"true" doc:"If the broker asks for one."`
	PrivateKey     string `json:"private_key" multiline:"true" secret:"true"`
}

func mqttDefaults() mqttSettings {
	return mqttSettings{Network: "bacnet-mqtt", AddressStyle: string(bacnetmqtt.Original), deviceSettings: deviceDefaults()}
}

func newMQTT(c bridge.Config, host bridge.Host, version string) (bridge.Output, error) {
	s, err := bridge.DecodeSettings(c, mqttDefaults())
	if err != nil {
		return nil, err
	}
	d, err := s.device(c, version)
	if err != nil {
		return nil, err
	}
	if s.Network == "" || len(s.Network) > maxName || strings.ContainsAny(s.Network, "+#\x00") || s.Network[0] == '$' {
		return nil, fmt.Errorf("setting network must have 1 to %d bytes, no + or #, and no leading $", maxName)
	}
	if s.Password != "" && s.Username == "" {
		return nil, errors.New("setting password needs a username")
	}
	config := mqtt.Config{Network: s.Network, Style: bacnetmqtt.Style(s.AddressStyle), Username: s.Username, Password: s.Password}
	if s.Address != "" {
		if config.Address, err = config.Style.ParseAddress(s.Address); err != nil {
			return nil, fmt.Errorf("setting address: %w", err)
		}
	}
	var secure bool
	switch config.Broker, secure, err = parseBroker(c.Connect); {
	case err != nil:
	case secure:
		err = s.secure(&config)
	case s.CACertificates+s.Certificate+s.PrivateKey != "":
		err = errors.New("certificates need TLS: begin connect with mqtts://")
	}
	if err != nil {
		return nil, err
	}
	return newOutput(c, host, d, mqtt.New(config, host.Logger())), nil
}

func parseBroker(text string) (address string, secure bool, err error) {
	if !strings.Contains(text, "://") {
		text = "mqtt://" + text
	}
	if u, err := url.Parse(text); err == nil && u.Hostname() != "" && strings.Trim(u.Path, "/") == "" {
		switch u.Scheme {
		case "mqtt", "tcp":
			return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "1883")), false, nil
		case "mqtts", "ssl", "tls":
			return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "8883")), true, nil
		}
	}
	return "", false, errors.New("connect must be the broker, such as mqtt://127.0.0.1:1883 or mqtts://broker.example.com:8883")
}

// secure sets up ordinary TLS, with the host's name checked: a broker is no BACnet/SC peer.
func (s mqttSettings) secure(config *mqtt.Config) error {
	config.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	if s.CACertificates != "" {
		cas, err := readBundle("ca_certificates", s.CACertificates)
		if err != nil {
			return err
		}
		config.TLS.RootCAs = pki.Pool(cas.Certificates...)
		for _, ca := range cas.Certificates {
			config.Expiry = config.Expiry.Sooner(datalink.Expiry{Whose: "the CA's", Of: ca})
		}
	}
	if s.Certificate+s.PrivateKey != "" {
		id, err := readIdentity(s.Certificate, s.PrivateKey)
		if err != nil {
			return err
		}
		config.TLS.Certificates = []tls.Certificate{id.TLS()}
		config.Expiry = config.Expiry.Sooner(datalink.Expiry{Whose: "its own", Of: id.Certificate})
	}
	return nil
}
