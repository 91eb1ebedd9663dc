package spt

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
)

// An Impairment makes a path worse than its network, in both directions, to test
// a receiver. The zero value does nothing.
type Impairment struct {
	// Loss and Repeat are the chances, from 0 to 1, that a datagram is dropped or
	// doubled. A Loss of 1 cuts the path.
	Loss, Repeat float64
	// Each datagram is held for Delay, and up to Jitter more, which reorders them.
	Delay, Jitter time.Duration
}

const maxDelay = time.Minute

// Validate reports what is wrong with the impairment.
func (m Impairment) Validate() error {
	isChance := func(p float64) bool { return p >= 0 && p <= 1 }
	if !isChance(m.Loss) || !isChance(m.Repeat) {
		return errors.New("loss and repeat are chances from 0 to 1")
	}
	if min(m.Delay, m.Jitter) < 0 || max(m.Delay, m.Jitter) > maxDelay {
		return errors.New("delay and jitter are from 0 to a minute")
	}
	return nil
}

// Impair replaces a path's impairment.
func (c *Client) Impair(path alarm.PathName, m Impairment) error {
	if err := m.Validate(); err != nil {
		return err
	}
	return c.onPath(path, func(_ time.Time, l *link) error {
		l.impair(m)
		return nil
	})
}

// ChangeAddress moves a path to another source port, as a NAT does when it forgets
// a binding. Datagrams to the old port are lost.
func (c *Client) ChangeAddress(path alarm.PathName) error {
	return c.onPath(path, func(_ time.Time, l *link) error {
		key := l.socket.key
		key.generation++
		next, err := c.shard.socket(key)
		if err != nil {
			return err
		}
		l.detach()
		l.attach(next)
		return nil
	})
}

func (l *link) impair(m Impairment) {
	if l.impairment = nil; m != (Impairment{}) {
		l.impairment = &m
	}
}

// impaired calls pass, under the shard's lock, for each copy of a datagram that
// gets through the link's impairment.
func (l *link) impaired(datagram []byte, pass func(datagram []byte)) {
	m, s := l.impairment, l.client.shard
	copies := 1
	if rand.Float64() < m.Repeat {
		copies++
	}
	datagram = bytes.Clone(datagram)
	for range copies {
		if rand.Float64() < m.Loss {
			continue
		}
		time.AfterFunc(m.Delay+rand.N(m.Jitter+1), func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			if !l.client.closed() {
				pass(datagram)
				s.flush()
			}
		})
	}
}
