package commissioning_test

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/commissioning"
	"github.com/tocsin-arc/tocsin/internal/apitest"
	"github.com/tocsin-arc/tocsin/internal/centretest"
	"github.com/tocsin-arc/tocsin/internal/client"
	"github.com/tocsin-arc/tocsin/internal/peer"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
	"github.com/tocsin-arc/tocsin/spt"
)

// An x509Centre is a centre with an X509Server, and a manufacturer's CA that it
// does not trust yet.
type x509Centre struct {
	*centretest.Centre
	server *commissioning.X509Server
	ca     pki.Identity

	mu  sync.Mutex
	log bytes.Buffer
}

func newX509Centre(t *testing.T) *x509Centre {
	t.Parallel()
	c := &x509Centre{Centre: centretest.New(t), ca: newCA(t)}
	c.server = &commissioning.X509Server{Address: "127.0.0.1:0", Store: c.Store, Receiver: c.Node, Logger: slog.New(slog.NewTextHandler(c, nil))}
	var running sync.WaitGroup
	running.Go(func() { c.server.Run(t.Context()) })
	t.Cleanup(running.Wait)
	return c
}

func (c *x509Centre) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.log.Write(line)
}

func (c *x509Centre) awaitLog(t *testing.T, text string) {
	t.Helper()
	centretest.Eventually(t, "the log to say "+text, func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return strings.Contains(c.log.String(), text)
	})
}

func newCA(t *testing.T) pki.Identity {
	ca, err := pki.NewCA("Manufacturer", time.Hour)
	centretest.Must(t, err)
	return ca
}

func issue(t *testing.T, ca pki.Identity, r pki.Request) pki.Identity {
	r.Validity = time.Hour
	id, err := ca.Issue(r)
	centretest.Must(t, err)
	return id
}

func pemOf(id pki.Identity) string { return string(pki.EncodeCertificate(id.Certificate.Raw)) }

func (c *x509Centre) trust(t *testing.T, domain string, ca pki.Identity) view.Authority {
	added := apitest.Post[view.Authority](t, c.Admin, "/authorities", view.NewAuthority{Domain: domain, Certificate: pemOf(ca)})
	centretest.Eventually(t, "the listener", func() bool { _, on := c.server.Addr(); return on })
	return added
}

func (c *x509Centre) named(t *testing.T, category, name string) (view.Transmitter, spt.Config) {
	registered, config := c.Register(t, category)
	apitest.Call[view.CertificateName](t, c.Admin, http.MethodPut, fmt.Sprintf("/transmitters/%s/certificate", registered.ID), view.CertificateName{Name: name})
	_, _ = rand.Read(config.DeviceID[:])
	return registered, config
}

func (c *x509Centre) enrolment(t *testing.T, id pki.Identity, deviceID [16]byte) spt.Enrolment {
	address, _ := c.server.Addr()
	return spt.Enrolment{
		Address: address.String(), Certificate: id.TLS(), DeviceID: deviceID,
		Fingerprint: apitest.Get[view.Certificate](t, c.Admin, "/certificate").Fingerprint,
	}
}

func deliverFire(t *testing.T, transmitter *spt.Client) {
	t.Helper()
	_, err := transmitter.Deliver(centretest.Context(t), spt.Event{Format: alarm.SIA, Payload: []byte("#1001|NFA01")})
	centretest.Must(t, err)
}

func TestCertificateCommissionsEachPathOnce(t *testing.T) {
	c := newX509Centre(t)
	c.trust(t, "Example.com", c.ca)
	registered, config := c.named(t, "DP4", "EXAMPLE.com:0001")
	e := c.enrolment(t, issue(t, c.ca, pki.Request{Name: "example.com:0001"}), config.DeviceID)

	var err error
	paths := config.Paths
	for i := range paths {
		e.Ciphers = []spt.Cipher{spt.AES256 - spt.Cipher(i)}
		// An enrolment whose result is lost can be done again.
		for range 2 {
			paths[i].Master, err = spt.Enrol(centretest.Context(t), e)
			centretest.Must(t, err)
		}
		if paths[i].Master.Cipher != e.Ciphers[0] {
			t.Errorf("path %d has cipher %v", i, paths[i].Master.Cipher)
		}
		config.Paths = paths[:i+1]
		transmitter := centretest.Open(t, config)
		deliverFire(t, transmitter)
		transmitter.Close()
	}
	for _, p := range apitest.Get[view.Transmitter](t, c.Admin, "/transmitters/"+registered.ID.String()).Paths {
		if p.State != alarm.PathOK {
			t.Errorf("the %s path is %s", p.Name, p.State)
		}
	}

	if _, err := spt.Enrol(centretest.Context(t), e); err == nil {
		t.Error("a certificate took over a transmitter in service")
	}
	c.awaitLog(t, "commissioned already")

	apitest.Post[view.Transmitter](t, c.Admin, fmt.Sprintf("/transmitters/%s/replace", registered.ID), nil)
	if _, err := spt.Enrol(centretest.Context(t), e); err == nil {
		t.Error("replaced hardware commissioned itself again")
	}
}

func TestBadCertificatesAreRefused(t *testing.T) {
	c := newX509Centre(t)
	rival := newCA(t)
	c.trust(t, "example.com", c.ca)
	c.trust(t, "example.org", rival)
	const name = "example.com:1"
	_, config := c.named(t, "SP4", name)
	c.named(t, "SP4", "example.net:1")

	stolen := issue(t, c.ca, pki.Request{Name: name})
	stolen.Key = rival.Key
	for _, tc := range []struct {
		name   string
		id     pki.Identity
		reason string
	}{
		{"expired", issue(t, c.ca, pki.Request{Name: name, From: time.Now().Add(-2 * time.Hour)}), "is after"},
		{"not yet valid", issue(t, c.ca, pki.Request{Name: name, From: time.Now().Add(time.Hour)}), "is before"},
		{"unregistered name", issue(t, c.ca, pki.Request{Name: "example.com:2"}), "no transmitter is registered"},
		{"malformed name", issue(t, c.ca, pki.Request{Name: "panel"}), "a colon and the serial"},
		{"unknown CA", issue(t, newCA(t), pki.Request{Name: name}), "unknown authority"},
		{"another manufacturer's CA", issue(t, rival, pki.Request{Name: name}), "unknown authority"},
		{"domain without a CA", issue(t, c.ca, pki.Request{Name: "example.net:1"}), "no CA is trusted"},
		{"certificate without its key", stolen, "signature"},
	} {
		c.mu.Lock()
		c.log.Reset()
		c.mu.Unlock()
		if _, err := spt.Enrol(centretest.Context(t), c.enrolment(t, tc.id, config.DeviceID)); err == nil || !strings.Contains(err.Error(), "refused the certificate") {
			t.Errorf("%s: %v", tc.name, err)
		}
		c.awaitLog(t, tc.reason)
	}

	e := c.enrolment(t, issue(t, c.ca, pki.Request{Name: name}), config.DeviceID)
	impostor := e
	impostor.Fingerprint = pki.Fingerprint(rival.Certificate.Raw)
	if _, err := spt.Enrol(centretest.Context(t), impostor); err == nil || !strings.Contains(err.Error(), "another fingerprint") {
		t.Errorf("a receiver with another CA: %v", err)
	}

	_, other := c.Transmitter(t, "SP4")
	clone := e
	clone.DeviceID = centretest.Open(t, other).DeviceID()
	if _, err := spt.Enrol(centretest.Context(t), clone); err == nil || !strings.Contains(err.Error(), "Device ID") {
		t.Errorf("a Device ID in use: %v", err)
	}

	_, err := spt.Enrol(centretest.Context(t), e)
	centretest.Must(t, err)
}

func TestTheWizardNamesWhyACertificateWasRefused(t *testing.T) {
	c := newX509Centre(t)
	c.trust(t, "example.com", c.ca)
	const name = "example.com:1"
	registered, config := c.named(t, "SP4", name)
	wizard := fmt.Sprintf("/transmitters/%s/commissioning", registered.ID)
	apitest.Post[view.Commissioning](t, c.Admin, wizard, view.NewCommissioning{})
	primary := func() view.PathProgress { return apitest.Get[view.Commissioning](t, c.Admin, wizard).Paths[0] }

	for cause, id := range map[string]pki.Identity{
		"certificate_out_of_date": issue(t, c.ca, pki.Request{Name: name, From: time.Now().Add(-2 * time.Hour)}),
		"certificate_untrusted":   issue(t, newCA(t), pki.Request{Name: "EXAMPLE.com:1"}),
	} {
		if _, err := spt.Enrol(centretest.Context(t), c.enrolment(t, id, config.DeviceID)); err == nil {
			t.Fatalf("%s: it was accepted", cause)
		}
		centretest.Eventually(t, cause, func() bool { return primary().Cause == cause })
		if p := primary(); !strings.Contains(p.Advice, "127.0.0.1") || !p.Milestones[0].Reached.IsZero() {
			t.Errorf("%s: %+v", cause, p)
		}
	}

	_, err := spt.Enrol(centretest.Context(t), c.enrolment(t, issue(t, c.ca, pki.Request{Name: name}), config.DeviceID))
	centretest.Must(t, err)
	if p := primary(); strings.HasPrefix(p.Cause, "certificate") {
		t.Errorf("after a good certificate: %+v", p)
	}
}

func TestListenerIsOpenOnlyWhileACAIsTrusted(t *testing.T) {
	c := newX509Centre(t)
	c.named(t, "SP4", "example.com:1")
	if address, on := c.server.Addr(); on {
		t.Fatalf("listening on %v with no CA", address)
	}
	added := c.trust(t, "example.com", c.ca)
	address, _ := c.server.Addr()
	centretest.Must(t, c.Admin.Do(t.Context(), http.MethodDelete, "/authorities/"+added.ID.String(), nil))
	c.awaitLog(t, "is off")
	free, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	centretest.Must(t, err)
	free.Close()
}

func TestBadRegistrationsAreExplained(t *testing.T) {
	c := newX509Centre(t)
	c.trust(t, "example.com", c.ca)
	c.named(t, "SP4", "example.com:1")
	second, _ := c.Register(t, "SP4")
	nameOf := func(of view.Transmitter) string { return fmt.Sprintf("/transmitters/%s/certificate", of.ID) }
	check := func(err error, status int, text string) {
		t.Helper()
		if client.Status(err) != status || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %d and %q", err, status, text)
		}
	}
	add := func(domain, certificate string) error {
		return c.Admin.Do(t.Context(), http.MethodPost, "/authorities", view.NewAuthority{Domain: domain, Certificate: certificate})
	}
	name := func(of view.Transmitter, name string) error {
		return c.Admin.Do(t.Context(), http.MethodPut, nameOf(of), view.CertificateName{Name: name})
	}
	check(add("example.com", pemOf(c.ca)), 409, "already")
	check(add("example.com", "text"), 422, "no PEM certificate")
	check(add("example.com", pemOf(c.ca)+pemOf(c.ca)), 422, "one CA at a time")
	check(add("example.com", pemOf(issue(t, c.ca, pki.Request{Name: "example.com:1"}))), 422, "not a CA's")
	check(add("example.com:1", pemOf(c.ca)), 422, "domain")
	check(c.Admin.Do(t.Context(), http.MethodDelete, "/authorities/99", nil), 404, "no CA 99")
	check(name(second, "example.com:1"), 409, "another transmitter")
	check(name(second, "example.com"), 422, "a colon")
	check(name(c.Panel(t, "Depot", "1234"), "example.com:2"), 409, "DC-09")

	centretest.Must(t, name(second, "Example.COM:Ab 2"))
	if got := apitest.Get[view.CertificateName](t, c.Admin, nameOf(second)); got.Name != "example.com:Ab 2" {
		t.Errorf("the name is %q", got.Name)
	}
	if list := apitest.Get[view.Page[view.Authority]](t, c.Admin, "/authorities").Items; len(list) != 1 || list[0].Fingerprint != pki.Fingerprint(c.ca.Certificate.Raw) {
		t.Errorf("the CAs are %+v", list)
	}
}

func (c *x509Centre) sClient(t *testing.T, id pki.Identity, arguments ...string) *exec.Cmd {
	folder := t.TempDir()
	file := func(name string) string { return filepath.Join(folder, name) }
	centretest.Must(t, id.Save(file("spt.pem"), file("spt.key")))
	centretest.Must(t, os.WriteFile(file("rct.pem"), []byte(apitest.Get[view.Certificate](t, c.Admin, "/certificate").PEM), 0o600))
	address, _ := c.server.Addr()
	return exec.CommandContext(centretest.Context(t), peer.Find(t, "openssl"), append([]string{
		"s_client", "-dtls1_2", "-connect", address.String(), "-cert", file("spt.pem"), "-key", file("spt.key"),
		"-CAfile", file("rct.pem"), "-verify_return_error", "-nocommands",
	}, arguments...)...)
}

// OpenSSL carries a whole commissioning here, and it is OpenSSL's exporter that
// gives the master key under which the transmitter then connects.
func TestOpenSSLCommissionsWithBothSuites(t *testing.T) {
	c := newX509Centre(t)
	c.trust(t, "example.com", c.ca)
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	centretest.Must(t, err)
	template := *c.ca.Certificate
	template.PublicKey, template.SignatureAlgorithm, template.SubjectKeyId = nil, x509.SHA256WithRSA, nil
	der, err := x509.CreateCertificate(rand.Reader, &template, &template, rsaKey.Public(), rsaKey)
	centretest.Must(t, err)
	rsaCA := pki.Identity{Key: rsaKey}
	rsaCA.Certificate, err = x509.ParseCertificate(der)
	centretest.Must(t, err)
	c.trust(t, "example.org", rsaCA)

	for suite, id := range map[string]pki.Identity{
		"ECDHE-ECDSA-AES256-SHA": issue(t, c.ca, pki.Request{Name: "example.com:1"}),
		"ECDHE-RSA-AES256-SHA":   issue(t, rsaCA, pki.Request{Name: "example.org:1", Key: rsaKey}),
	} {
		_, config := c.named(t, "SP4", id.Certificate.Subject.CommonName)
		// The small MTU cuts the certificate into fragments.
		cmd := c.sClient(t, id, "-cipher", suite, "-mtu", "400", "-keymatexport", ts50136.ExporterLabel, "-keymatexportlen", "32")
		in, _ := cmd.StdinPipe()
		pipe, _ := cmd.StdoutPipe()
		cmd.Stderr = t.Output()
		centretest.Must(t, cmd.Start())
		out := bufio.NewReader(pipe)
		after := func(label string) string {
			for {
				line, err := out.ReadString('\n')
				if err != nil {
					t.Fatalf("%s: openssl never said %q", suite, label)
				}
				if _, rest, ok := strings.Cut(line, label); ok {
					return strings.TrimSpace(rest)
				}
			}
		}
		if got := after("Cipher is "); got != suite {
			t.Errorf("the suite is %s, not %s", got, suite)
		}
		key, err := hex.DecodeString(after("Keying material: "))
		centretest.Must(t, err)
		after("---")

		config.Paths[0].Master = commissionThrough(t, in, out, config, key)
		in.Close()
		_ = cmd.Wait()
		deliverFire(t, centretest.Open(t, config))
	}
}

// commissionThrough has no clock, since nothing is lost in a pipe or on loopback.
func commissionThrough(t *testing.T, in io.Writer, out io.Reader, config spt.Config, key []byte) *spt.MasterSet {
	now, w := time.Now(), transmitter.NewWorkspace()
	machine, err := transmitter.New(&transmitter.Options{Category: config.Category}, config.DeviceID, now,
		transmitter.PathConfig{Export: func(int) ([]byte, error) { return key, nil }})
	centretest.Must(t, err)
	for machine.Advance(w, now); len(w.Happenings) == 0; {
		_, err := in.Write(w.Datagrams[0].Data)
		centretest.Must(t, err)
		response := make([]byte, ts50136.MinDatagram)
		_, err = io.ReadFull(out, response)
		centretest.Must(t, err)
		w.Reset()
		machine.Receive(w, now, transmitter.Primary, 0, response)
	}
	m := w.Happenings[0].Master
	if m == nil {
		t.Fatalf("%+v", w.Happenings[0])
	}
	return &spt.MasterSet{Handle: m.Handle, Key: m.Key, Cipher: spt.Cipher(m.Cipher), ReceiverID: m.Receiver}
}

// The flaw of CVE-2026-26014 is in AES-GCM.
func TestNoSuiteButTheTwoCBCOnesIsAccepted(t *testing.T) {
	c := newX509Centre(t)
	c.trust(t, "example.com", c.ca)
	c.named(t, "SP4", "example.com:1")
	id := issue(t, c.ca, pki.Request{Name: "example.com:1"})
	// ALL has the standard's DHE-DSS suite if this OpenSSL does. Not every build has it.
	for _, offer := range []string{"AESGCM", "AESCCM", "ALL:!ECDHE-ECDSA-AES256-SHA:!ECDHE-RSA-AES256-SHA"} {
		if output, err := c.sClient(t, id, "-cipher", offer).CombinedOutput(); err == nil || !strings.Contains(string(output), "Cipher is (NONE)") {
			t.Errorf("offering %s: %v\n%s", offer, err, output)
		}
	}
	if output, err := c.sClient(t, id).CombinedOutput(); err != nil || !strings.Contains(string(output), "Cipher is ECDHE-ECDSA-AES256-SHA\n") {
		t.Errorf("offering OpenSSL's defaults: %v\n%s", err, output)
	}
}
