package spt

import (
	"crypto/rand"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/tocsin-arc/tocsin/internal/transmitter"
)

// A Fleet runs many clients over a few sockets, with no goroutine or timer for
// each. Its methods are safe for concurrent use.
type Fleet struct {
	shards []*shard
	added  atomic.Uint64
	routes routes
}

// NewFleet returns an empty fleet whose clients are shared among so many workers,
// each with its own sockets. Zero means one for each processor.
func NewFleet(workers int) *Fleet {
	if workers <= 0 {
		workers = runtime.GOMAXPROCS(0)
	}
	f := &Fleet{}
	for range workers {
		f.shards = append(f.shards, newShard())
	}
	return f
}

// Add starts a transmitter. The clients of one worker wait for each other's state
// files to be written, so a large fleet should have none.
func (f *Fleet) Add(config Config) (_ *Client, err error) {
	c := &Client{
		shard:  f.shards[f.added.Add(1)%uint64(len(f.shards))],
		notify: config.Notify, deviceID: config.DeviceID, links: make([]link, len(config.Paths)),
	}
	if config.StateFile != "" {
		if c.file, err = openState(config.StateFile); err != nil {
			return nil, err
		}
		defer func() {
			if err != nil {
				c.file.close()
			}
		}()
		if c.deviceID, err = c.file.identity(c.deviceID); err != nil {
			return nil, err
		}
	}
	if c.deviceID == [16]byte{} {
		_, _ = rand.Read(c.deviceID[:]) // never fails
	}

	paths := make([]transmitter.PathConfig, len(config.Paths))
	for i := range config.Paths {
		l := &c.links[i]
		l.client, l.path = c, uint8(i)
		if l.route, err = f.routes.find(&config.Paths[i]); err != nil {
			return nil, fmt.Errorf("%s path: %w", transmitter.PathName(i), err)
		}
		if err := config.Paths[i].Impairment.Validate(); err != nil {
			return nil, err
		}
		l.impair(config.Paths[i].Impairment)
		if paths[i], err = config.pathConfig(i, c.file.master(i)); err != nil {
			return nil, err
		}
	}
	if err := c.shard.add(c, &config, paths); err != nil {
		return nil, err
	}
	return c, nil
}

// Close stops every client, and returns when all notices have been given.
func (f *Fleet) Close() {
	for _, s := range f.shards {
		s.close()
	}
}

// Stats are a fleet's figures.
type Stats struct {
	// These are as of now. Connected and Down count paths, and Queued events.
	Clients, Paths, Connected, Down, Queued int

	// The rest count from the start. Sessions are completed set-ups, and Polls
	// were acknowledged.
	Sessions, Polls, Delivered, Refused uint64
	// Of the datagrams Sent, some were Repeated. Of those that came, some were
	// Accepted, and the others, being late, doubled or not authentic, Ignored.
	Sent, Repeated, Accepted, Ignored uint64
	// WriteErrors counts batches that the system did not send in full.
	WriteErrors uint64

	// Deadlines have been met, in all Late, and at the worst Latest after their
	// time. If these are large the fleet is overloaded, whatever the receiver does.
	Deadlines    uint64
	Late, Latest time.Duration
}

// Stats returns the fleet's figures. Its cost does not depend on the fleet's size.
func (f *Fleet) Stats() Stats {
	var total Stats
	for _, s := range f.shards {
		s.mu.Lock()
		own, counts := &s.stats, &s.workspace.Counts
		total.Clients += s.timers.Len()
		total.Paths += own.Paths
		total.Connected += own.Connected
		total.Down += own.Down
		total.Queued += own.Queued
		total.Sessions += own.Sessions
		total.Polls += counts.Polls
		total.Delivered += own.Delivered
		total.Refused += own.Refused
		total.Sent += counts.Sent
		total.Repeated += counts.Repeated
		total.Accepted += counts.Accepted
		total.Ignored += counts.Ignored + own.Ignored
		total.WriteErrors += own.WriteErrors
		total.Deadlines += own.Deadlines
		total.Late += own.Late
		total.Latest = max(total.Latest, own.Latest)
		s.mu.Unlock()
	}
	return total
}
