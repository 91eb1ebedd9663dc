package commissioning

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/internal/dtls"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/record"
)

// A handshake costs far more than a datagram does, and must not crowd out alarms.
var x509Limits = dtls.Limits{
	Peers: 64, PerSource: 8, PerSecond: 20, Datagrams: 200,
	Handshake: 15 * time.Second, Session: time.Minute,
}

// x509Retry is the pause after a failure to read the CAs or to open the port.
const x509Retry = 5 * time.Second

// x509Store is what X.509 commissioning needs of the database.
type x509Store interface {
	DeviceID() [16]byte
	ReceiverAuthority(ctx context.Context) (pki.Identity, error)
	TrustedAuthorities(ctx context.Context) ([]record.Authority, error)
	WatchAuthorities() (changed <-chan struct{}, stop func())
	// CertifiedPath returns the path that a name may commission, or why there is none.
	CertifiedPath(ctx context.Context, name string) (int64, error)
	CommitCertified(ctx context.Context, name string, change record.Change) (applied bool, err error)
	NoteHitch(ctx context.Context, h record.Hitch) error
}

// X509Receiver is the receiver that commissioned transmitters go on to. An
// rct.Receiver is one.
type X509Receiver interface {
	// MasterCipher returns the best accepted of the ciphers offered.
	MasterCipher(offered []uint8) (chosen uint8, ok bool)
	// Sync returns when the receiver knows all that is stored.
	Sync(ctx context.Context) error
}

// An X509Server commissions transmitters by their certificates, over DTLS.
type X509Server struct {
	// Address is the UDP host:port. It is open only while some CA is trusted.
	Address string
	// Store takes a *store.Store.
	Store    x509Store
	Receiver X509Receiver
	// Logger is slog.Default() by default.
	Logger *slog.Logger

	listener atomic.Pointer[dtls.Listener]
}

// Addr returns the address that the server listens on, or false while it does not.
func (s *X509Server) Addr() (netip.AddrPort, bool) {
	if l := s.listener.Load(); l != nil {
		return l.Addr(), true
	}
	return netip.AddrPort{}, false
}

func (s *X509Server) log() *slog.Logger { return cmp.Or(s.Logger, slog.Default()) }

// Run serves until ctx ends. It logs failures and tries again, because none of
// them is a reason to stop receiving alarms.
func (s *X509Server) Run(ctx context.Context) {
	changed, stopWatching := s.Store.WatchAuthorities()
	defer stopWatching()
	var (
		stop    func()
		failure string
	)
	for ctx.Err() == nil {
		authorities, err := s.Store.TrustedAuthorities(ctx)
		switch {
		case err != nil:
		case len(authorities) > 0 && stop == nil:
			stop, err = s.listen(ctx)
		case len(authorities) == 0 && stop != nil:
			stop()
			stop = nil
			s.log().Info("X.509 commissioning is off, since no CA is trusted")
		}
		var retry <-chan time.Time
		if err != nil && ctx.Err() == nil {
			if retry = time.After(x509Retry); err.Error() != failure {
				s.log().Error("X.509 commissioning is out of order", "error", err)
			}
		}
		failure = fmt.Sprint(err)
		select {
		case <-ctx.Done():
		case <-changed:
		case <-retry:
		}
	}
	if stop != nil {
		stop()
	}
}

func (s *X509Server) listen(ctx context.Context) (stop func(), err error) {
	l, err := dtls.Listen(s.Address, x509Limits)
	if err != nil {
		return nil, err
	}
	own, err := s.certificates(ctx)
	if err != nil {
		l.Close()
		return nil, err
	}
	refusals := rate.NewLimiter(1, 10)
	ctx, cancel := context.WithCancel(ctx)
	var serving sync.WaitGroup
	serving.Go(func() {
		l.Serve(ctx, func(ctx context.Context, p *dtls.Peer) {
			t := &tunnel{server: s, from: p.Remote}
			if err := t.run(ctx, p, own); err != nil && refusals.Allow() {
				s.report(ctx, t, err)
			}
		})
	})
	s.listener.Store(l)
	s.log().Info("X.509 commissioning is on", "x509", l.Addr())
	return func() {
		s.listener.Store(nil)
		cancel()
		serving.Wait()
	}, nil
}

// certificates are issued afresh by the receiver's CA, which is all that
// transmitters know.
func (s *X509Server) certificates(ctx context.Context) (own dtls.Certificates, err error) {
	ca, err := s.Store.ReceiverAuthority(ctx)
	if err != nil {
		return own, err
	}
	request := pki.Request{Name: "Tocsin receiver", From: ca.Certificate.NotBefore, Validity: ca.Certificate.NotAfter.Sub(ca.Certificate.NotBefore)}
	issue := func() (tls.Certificate, error) {
		id, err := ca.Issue(request)
		if err != nil {
			return tls.Certificate{}, err
		}
		c := id.TLS()
		c.Certificate = append(c.Certificate, ca.Certificate.Raw)
		return c, nil
	}
	if own.ECDSA, err = issue(); err != nil {
		return own, err
	}
	if request.Key, err = rsa.GenerateKey(rand.Reader, 2048); err != nil {
		return own, err
	}
	own.RSA, err = issue()
	return own, err
}

// report tells of a failure in the log, and of a bad certificate also in the
// wizard of the transmitter that has its name.
func (s *X509Server) report(ctx context.Context, t *tunnel, reason error) {
	if t.refusal != "" {
		if path, err := s.Store.CertifiedPath(ctx, t.name); err == nil {
			reason = errors.Join(reason, s.Store.NoteHitch(ctx, record.Hitch{Path: path, Cause: t.refusal, From: t.from, Time: time.Now()}))
		}
	}
	s.log().Warn("X.509 commissioning failed", "from", t.from, "name", t.name, "reason", reason)
}

// verify returns why no trusted CA vouches for a chain's name in a domain, or nil.
func verify(chain []*x509.Certificate, domain string, authorities []record.Authority) error {
	var roots []*x509.Certificate
	for _, a := range authorities {
		if a.Domain == domain {
			roots = append(roots, a.Certificate)
		}
	}
	if len(roots) == 0 {
		return errors.New("no CA is trusted for this supplier's domain")
	}
	_, err := chain[0].Verify(x509.VerifyOptions{
		Roots: pki.Pool(roots...), Intermediates: pki.Pool(chain[1:]...), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	return err
}

func causeOf(refusal error) record.Cause {
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](refusal); ok && invalid.Reason == x509.Expired {
		return record.CertificateOutOfDate
	}
	return record.CertificateUntrusted
}
