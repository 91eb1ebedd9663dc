//go:build unix

package bacnet

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/bridgetest"
	"github.com/tocsin-arc/tocsin/internal/pki"
)

func TestBadConfigurationsNameTheirCause(t *testing.T) {
	good, another := certified("node", year), certified("another", year)
	stranger := must(pki.NewCA("Other CA", year))
	strangersList := must(stranger.Revoke(nil, must(stranger.Issue(pki.Request{Name: "x", Validity: year})).Certificate))
	hub := func(s settings) bridge.Config { return good.with(s).config("127.0.0.1:4443", "") }
	broker := func(s settings) bridge.Config { return s.config("", "127.0.0.1:1883") }
	for _, c := range []struct {
		typ    bridge.Type
		config bridge.Config
		want   string
	}{
		{SC(""), settings{}.config("127.0.0.1:4443", ""), "`tocsin bacnet ca`"},
		{SC(""), good.config("", ""), "give listen"},
		{SC(""), good.config("", "ws://127.0.0.1:4443"), "connect: BACnet/SC takes only wss URIs"},
		{SC(""), hub(settings{"failover_hub": "wss://user:word@hub.example.com"}), "failover_hub: it must be a URI"},
		{SC(""), hub(settings{"direct_listen": "hub.example.com"}), "direct_listen: it must be a host and a port"},
		{SC(""), hub(settings{"private_key": another["private_key"]}), "belongs to none of the certificates"},
		{SC(""), hub(settings{"certificate": fmt.Sprint(good["certificate"], good["private_key"])}), "certificate holds a private key"},
		{SC(""), hub(settings{"certificate": "cert.pem"}), "setting certificate: it holds no certificate"},
		{SC(""), hub(settings{"ca_certificates": string(pki.EncodeCertificate(stranger.Certificate.Raw))}), `signed by "Site CA", which is not among`},
		{SC(""), hub(settings{"revocation_lists": string(pki.EncodeList(strangersList))}), `list of "Other CA" is signed by none`},
		{SC(""), hub(settings{"revocation_lists": another["certificate"]}), "holds a certificate and no list"},
		{SC(""), hub(settings{"heartbeat_seconds": 2}), "at least 3"},
		{SC(""), hub(settings{"device_instance": 4194303}), "at most 4194302"},
		{SC(""), hub(settings{"time_zone": "Mars/Olympus"}), "not a zone"},
		{SC(""), hub(settings{"recipients": []string{"1001 twice"}}), `"1001 twice": write it like`},
		{SC(""), hub(settings{"control_password": strings.Repeat("x", 21)}), "20 characters"},
		{MQTT(""), settings{}.config("", ""), "connect must be the broker"},
		{MQTT(""), settings{}.config("", "http://127.0.0.1"), "connect must be the broker"},
		{MQTT(""), broker(good), "certificates need TLS"},
		{MQTT(""), broker(settings{"network": "a/#"}), "no + or #"},
		{MQTT(""), broker(settings{"address": "800000000000"}), "that of the broadcast"},
		{MQTT(""), broker(settings{"address": "0102030405ff", "address_style": "short"}), "not a number"},
		{MQTT(""), broker(settings{"password": "word"}), "needs a username"},
	} {
		if _, err := c.typ.New(c.config, new(bridgetest.Host)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestRecipientsAsWritten(t *testing.T) {
	for text, want := range map[string]string{
		"broadcast":                  "address broadcast 0 false",
		"global-broadcast process=2": "address 65535:broadcast 2 false",
		"1001":                       "device 1001 0 true",
		"1001 unconfirmed process=7": "device 1001 7 false",
		"0:020000000001":             "address 020000000001 0 true",
		"5:0a":                       "address 5:0a 0 true",
		"5:":                         "address 5:broadcast 0 false",
	} {
		d, err := parseRecipient(text)
		if got := fmt.Sprint(d.Recipient, d.Process, d.Confirmed); got != want || err != nil {
			t.Errorf("%q is %s, %v, want %s", text, got, err, want)
		}
	}
}
