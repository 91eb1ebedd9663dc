package store

import (
	"context"
	"errors"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
)

// Checkup examines the database, and changes nothing.
func (m *Maintenance) Checkup(ctx context.Context) (c record.Checkup, err error) {
	s := m.store
	c.Schema, c.LatestSchema = m.schema, latestSchema()
	if c.Undurable, err = s.DurabilityWarnings(ctx); err != nil {
		return c, err
	}
	server, err := s.q.ServerFacts(ctx)
	if err != nil {
		return c, err
	}
	c.Major, c.Bytes, c.CannotCreate = int(server.Major), uint64(server.Bytes), !server.MayCreate
	asked := time.Now()
	clock, err := s.q.ServerClock(ctx)
	if err != nil {
		return c, err
	}
	c.Ahead = clock.Sub(asked.Add(time.Since(asked) / 2))

	if _, c.KeyProblem = m.unlock(ctx, s.q); errors.Is(c.KeyProblem, ErrEmpty) {
		c.Schema, c.KeyProblem = 0, nil
	}
	if c.KeyProblem != nil || c.Schema != c.LatestSchema {
		return c, nil //nolint:nilerr // A wrong key file is a finding.
	}
	last, err := s.LastEventID(ctx)
	if err != nil {
		return c, err
	}
	newest, err := s.EventsAfter(ctx, last-1, 1)
	if err != nil {
		return c, err
	}
	if len(newest) > 0 {
		c.NewestEvent = newest[0].Received
	}
	if c.Authorities, err = s.TrustedAuthorities(ctx); err != nil {
		return c, err
	}
	c.Outputs, err = s.Outputs(ctx)
	return c, err
}
