package store

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/pki"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	topicAuthorities topic   = "authorities"
	forReceiverCA    purpose = "receiver_authority.private_key"

	maxAuthorities = 100
	// Transmitters pin the receiver's CA, which therefore has to outlive them.
	receiverCAValidity = 100 * 365 * 24 * time.Hour
)

func certificateOf(c *x509.Certificate) view.Certificate {
	return view.Certificate{
		Subject: c.Subject.String(), Fingerprint: pki.Fingerprint(c.Raw), Expires: c.NotAfter.UTC(), PEM: string(pki.EncodeCertificate(c.Raw)),
	}
}

func authorityOf(row db.Authority) (view.Authority, error) {
	c, err := x509.ParseCertificate(row.Certificate)
	if err != nil {
		return view.Authority{}, fmt.Errorf("read CA %d: %w", row.ID, err)
	}
	return view.Authority{ID: view.ID(row.ID), Domain: row.Domain, Certificate: certificateOf(c), Added: row.AddedAt.UTC()}, nil
}

// AddAuthority trusts a manufacturer's CA for the names in a supplier's domain.
func (s *Store) AddAuthority(ctx context.Context, n view.NewAuthority) (added view.Authority, err error) {
	domain, err := ts50136.ParseDomain(n.Domain)
	if err != nil {
		return added, invalid("%v", err)
	}
	certificates, err := pki.ParseCertificates([]byte(n.Certificate))
	switch {
	case err != nil:
		return added, invalid("%v", err)
	case len(certificates) > 1:
		return added, invalid("there are %d certificates: add one CA at a time", len(certificates))
	case !certificates[0].IsCA:
		return added, invalid("the certificate is not a CA's: give the one that signs the transmitters' certificates")
	case s.now().After(certificates[0].NotAfter):
		return added, invalid("the certificate expired on %s", certificates[0].NotAfter.UTC().Format(time.DateOnly))
	}
	err = s.transact(ctx, func(t *tx) error {
		row, err := t.q.AddAuthority(ctx, db.AddAuthorityParams{Domain: domain, Certificate: certificates[0].Raw, Most: maxAuthorities})
		switch {
		case violates(err, "authorities_once"):
			return conflict("this CA is trusted for %s already", domain)
		case errors.Is(err, pgx.ErrNoRows):
			return conflict("there are %d CAs already: remove one first", maxAuthorities)
		case err != nil:
			return err
		}
		added, err = authorityOf(row)
		Describe(ctx, fmt.Sprint("/authorities/", row.ID), "%s, fingerprint %s", domain, added.Fingerprint)
		t.announce(topicAuthorities)
		return err
	})
	return added, err
}

// RemoveAuthority stops a CA's certificates from commissioning. The transmitters
// that they have commissioned stay in service.
func (s *Store) RemoveAuthority(ctx context.Context, id int64) error {
	return s.transact(ctx, func(t *tx) error {
		row, err := t.q.RemoveAuthority(ctx, id)
		Describe(ctx, "", "%s, fingerprint %s", row.Domain, pki.Fingerprint(row.Certificate))
		t.announce(topicAuthorities)
		return orNotFound(err, "CA", id)
	})
}

// Authorities lists the manufacturers' CAs.
func (s *Store) Authorities(ctx context.Context) (view.Page[view.Authority], error) {
	rows, err := s.q.Authorities(ctx)
	list := make([]view.Authority, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		list[i], err = authorityOf(rows[i])
	}
	return view.All(list), err
}

// TrustedAuthorities is Authorities for the DTLS listener.
func (s *Store) TrustedAuthorities(ctx context.Context) ([]record.Authority, error) {
	rows, err := s.q.Authorities(ctx)
	list := make([]record.Authority, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		list[i].Domain = rows[i].Domain
		list[i].Certificate, err = x509.ParseCertificate(rows[i].Certificate)
	}
	return list, err
}

// WatchAuthorities signals that a CA may have been added or removed, on any node.
func (s *Store) WatchAuthorities() (changed <-chan struct{}, stop func()) {
	return s.news.watch(topicAuthorities)
}

// ReceiverAuthority returns the receiver's own CA, which it makes on first use.
func (s *Store) ReceiverAuthority(ctx context.Context) (pki.Identity, error) {
	row, err := s.q.ReceiverAuthority(ctx)
	if errors.Is(err, pgx.ErrNoRows) {
		if err = s.addReceiverAuthority(ctx); err == nil {
			// Another node's may have come first.
			row, err = s.q.ReceiverAuthority(ctx)
		}
	}
	if err != nil {
		return pki.Identity{}, err
	}
	key, err := s.keys.open(forReceiverCA, 0, row.PrivateKey)
	if err != nil {
		return pki.Identity{}, err
	}
	return pki.Parse(row.Certificate, key)
}

func (s *Store) addReceiverAuthority(ctx context.Context) error {
	ca, err := pki.NewCA("Tocsin receiver CA", receiverCAValidity)
	if err != nil {
		return err
	}
	certificate, key, err := ca.PEM()
	if err != nil {
		return err
	}
	return s.q.AddReceiverAuthority(ctx, db.AddReceiverAuthorityParams{Certificate: certificate, PrivateKey: s.keys.seal(forReceiverCA, 0, key)})
}

// ReceiverCertificate returns the certificate of the ReceiverAuthority.
func (s *Store) ReceiverCertificate(ctx context.Context) (view.Certificate, error) {
	ca, err := s.ReceiverAuthority(ctx)
	if err != nil {
		return view.Certificate{}, err
	}
	return certificateOf(ca.Certificate), nil
}

// CertificateName returns the name that may commission a transmitter.
func (s *Store) CertificateName(ctx context.Context, id int64) (view.CertificateName, error) {
	row, err := s.q.TransmitterWithSite(ctx, id)
	return view.CertificateName{Name: row.Transmitter.CertificateName}, orNotFound(err, "transmitter", id)
}

// SetCertificateName registers the name that may commission those of a
// transmitter's paths that have no master set, or with an empty name none.
func (s *Store) SetCertificateName(ctx context.Context, id int64, n view.CertificateName) (view.CertificateName, error) {
	if n.Name != "" {
		name, err := ts50136.ParseName(n.Name)
		if err != nil {
			return n, invalid("%v", err)
		}
		n.Name = name.String()
	}
	Describe(ctx, "", "%q", n.Name)
	return n, s.inService(ctx, id, func(t *tx, row db.Transmitter) error {
		if alarm.Protocol(row.Protocol) == alarm.DC09 {
			return conflict("a DC-09 transmitter takes no certificate")
		}
		err := t.q.SetCertificateName(ctx, db.SetCertificateNameParams{ID: id, CertificateName: n.Name})
		if violates(err, "transmitters_certificate_name") {
			return conflict("another transmitter in service has the certificate name %s", n.Name)
		}
		return err
	})
}

// CertifiedPath returns the path that a certificate's name may commission: the
// first that has no master set.
func (s *Store) CertifiedPath(ctx context.Context, name string) (int64, error) {
	return certifiedPath(ctx, s.q, name)
}

func certifiedPath(ctx context.Context, q *db.Queries, name string) (int64, error) {
	paths, err := q.PathsOfCertificate(ctx, name)
	if err != nil {
		return 0, err
	}
	if len(paths) == 0 {
		return 0, notFound("no transmitter is registered under this name")
	}
	for _, p := range paths {
		if p.MasterHandle == 0 {
			return p.ID, nil
		}
	}
	return 0, conflict("the transmitter is commissioned already")
}

// CommitCertified stores a Contact, Identify or Commission made under a
// certificate. It reports false if the change is refused, as it is when the path
// is no longer the name's CertifiedPath.
func (s *Store) CommitCertified(ctx context.Context, name string, c record.Change) (applied bool, err error) {
	err = s.write(ctx, func(t *tx) error {
		id, err := certifiedPath(ctx, t.q, name)
		if errors.Is(err, ErrNotFound) || errors.Is(err, ErrConflict) || err == nil && id != c.Path {
			return nil
		}
		if err != nil {
			return err
		}
		b := &batch{}
		if b.roster, err = t.rosterAround(ctx, id); err != nil {
			return err
		}
		if err := t.loadIdentities(ctx, b, []record.Change{c}); err != nil {
			return err
		}
		if applied = b.apply(&c, t.now) == record.Applied; !applied && c.Op == record.Identify {
			b.paths[id].noteHitch(record.Hitch{Path: id, Cause: record.DeviceIDInUse, From: c.From, Time: t.now}, t.now)
		}
		_, err = t.saveRoster(ctx, b.roster)
		return err
	})
	return applied && err == nil, err
}

// NoteHitch stores a refusal for the wizard to show.
func (s *Store) NoteHitch(ctx context.Context, h record.Hitch) error {
	return s.write(ctx, func(t *tx) error {
		r, err := t.rosterAround(ctx, h.Path)
		if err != nil || r.paths[h.Path] == nil {
			return err
		}
		r.paths[h.Path].noteHitch(h, t.now)
		_, err = t.saveRoster(ctx, r)
		return err
	})
}

// rosterAround loads a path with its transmitter's other one.
func (t *tx) rosterAround(ctx context.Context, path int64) (*roster, error) {
	rows, err := t.q.PathsAndSiblings(ctx, []int64{path})
	if err != nil {
		return nil, err
	}
	return t.loadRoster(ctx, rows)
}

// DeviceID returns the receiver's identity, the same on all nodes.
func (s *Store) DeviceID() [16]byte { return s.deviceID }
