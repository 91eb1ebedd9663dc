package spt

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/dtls"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// An Enrolment commissions one path by an X.509 certificate, in place of a secret.
//
// The receiver gives it the transmitter's first path that is not in service. So
// with two paths, connect the primary before enrolling the alternative.
type Enrolment struct {
	// Address is the host:port of the receiver's DTLS listener.
	Address string
	// Certificate is the transmitter's, with any intermediate CAs.
	Certificate tls.Certificate
	// Fingerprint is the SHA-256, in hex, of the receiver's CA.
	Fingerprint string
	// DeviceID is required. The Config that takes the master set must have it too.
	DeviceID [16]byte
	// Ciphers are offered for the master key, as in Config.
	Ciphers []Cipher
}

// enrolmentPace gives retries that suit an installer who is waiting.
var enrolmentPace = alarm.Category{Primary: 30 * time.Second, Mean: time.Second, P95: time.Second, Max: time.Second}

// Enrol runs the enrolment. Give its result to Open as a Path's Master.
func Enrol(ctx context.Context, e Enrolment) (*MasterSet, error) {
	fingerprint := strings.ToLower(strings.ReplaceAll(e.Fingerprint, ":", ""))
	switch {
	case e.DeviceID == [16]byte{}:
		return nil, errors.New("an enrolment needs a Device ID")
	case len(fingerprint) != 64:
		return nil, errors.New("the fingerprint of the receiver's CA has 64 hex digits")
	}
	socket, err := new(net.Dialer).DialContext(ctx, "udp", e.Address)
	if err != nil {
		return nil, err
	}
	defer socket.Close()

	var trusted bool
	conn, err := dtls.Client(ctx, socket, e.Certificate, func(chain []*x509.Certificate) error {
		err := verifyReceiver(chain, fingerprint)
		trusted = err == nil
		return err
	})
	switch {
	case err != nil && trusted && ctx.Err() == nil:
		return nil, fmt.Errorf("the receiver refused the certificate, and its log says why: %w", err)
	case err != nil:
		return nil, fmt.Errorf("DTLS with %s: %w", e.Address, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	master, err := e.commission(conn)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return master, err
}

func verifyReceiver(chain []*x509.Certificate, fingerprint string) error {
	i := slices.IndexFunc(chain, func(c *x509.Certificate) bool { return pki.Fingerprint(c.Raw) == fingerprint })
	if i < 0 {
		return errors.New("the receiver's CA has another fingerprint")
	}
	// A new transmitter's clock is not set, and the pin does not age.
	_, err := chain[0].Verify(x509.VerifyOptions{Roots: pki.Pool(chain[i]), Intermediates: pki.Pool(chain[1:]...), CurrentTime: chain[0].NotBefore})
	return err
}

// commission drives a state machine inside the DTLS session.
func (e *Enrolment) commission(conn *dtls.Conn) (*MasterSet, error) {
	options := &transmitter.Options{Category: enrolmentPace, Ciphers: retype[ts50136.Cipher](e.Ciphers)}
	machine, err := transmitter.New(options, e.DeviceID, time.Now(), transmitter.PathConfig{Export: conn.MasterKey})
	if err != nil {
		return nil, err
	}
	w, datagram := transmitter.NewWorkspace(), make([]byte, ts50136.MaxDatagram)
	for {
		if err := conn.SetReadDeadline(machine.Deadline()); err != nil {
			return nil, err
		}
		n, err := conn.Read(datagram)
		if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
			machine.Advance(w, time.Now())
		} else if err != nil {
			return nil, fmt.Errorf("the receiver ended the DTLS session: %w", err)
		} else {
			machine.Receive(w, time.Now(), transmitter.Primary, 0, datagram[:n])
		}
		for _, h := range w.Happenings {
			switch h.Kind {
			case transmitter.Commissioned:
				return masterSetOf(h.Master), nil
			case transmitter.Rejected:
				return nil, errors.New(h.Text)
			}
		}
		for _, d := range w.Datagrams {
			if _, err := conn.Write(d.Data); err != nil {
				return nil, err
			}
		}
		w.Reset()
	}
}
