package spt

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/agenda"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
)

// ErrClosed is the error of a client or fleet that has been closed.
var ErrClosed = errors.New("the transmitter is closed")

// A Client is one running transmitter. Its methods are safe for concurrent use.
type Client struct {
	shard  *shard
	notify func(Notice)
	// own is the fleet that Open made for this client alone.
	own      *Fleet
	deviceID [16]byte

	// The shard's lock guards the rest.
	machine *transmitter.Transmitter
	links   []link
	file    *stateFile
	waiters []*waiter
	slot    agenda.Slot
}

// Open starts a transmitter on sockets of its own. It returns before any path is
// connected, and events can be sent at once.
func Open(config Config) (*Client, error) {
	fleet := NewFleet(1)
	c, err := fleet.Add(config)
	if err != nil {
		fleet.Close()
		return nil, err
	}
	c.own = fleet
	return c, nil
}

// Close stops the transmitter without a word to the receiver, as the protocol has
// none. Unacknowledged events stay in the state file.
func (c *Client) Close() {
	if c.own != nil {
		c.own.Close()
		return
	}
	c.shard.mu.Lock()
	defer c.shard.mu.Unlock()
	c.shard.remove(c)
}

// DeviceID returns the transmitter's Device ID.
func (c *Client) DeviceID() [16]byte { return c.deviceID }

// WaitConnected waits until the named paths, or with none named all paths, have
// sessions and are not down. If ctx ends first, the error gives the last refusal.
func (c *Client) WaitConnected(ctx context.Context, paths ...alarm.PathName) error {
	var refusal string
	known := func(time.Time) error {
		for _, name := range paths {
			if _, err := c.link(name); err != nil {
				return err
			}
		}
		return nil
	}
	err := c.await(ctx, known, func(_ time.Time, h *transmitter.Happening) bool {
		if h != nil && h.Kind == transmitter.Rejected {
			refusal = h.Text
		}
		for i := range c.links {
			wanted := len(paths) == 0 || slices.Contains(paths, transmitter.PathName(i))
			if s := c.machine.Status(i); wanted && (!s.Connected || s.Down) {
				return false
			}
		}
		return true
	})
	if err != nil && refusal != "" {
		return fmt.Errorf("%s: %w", refusal, err)
	}
	return err
}

// A Status is a transmitter's state at one moment.
type Status struct {
	Paths []PathStatus
	// Queued is the number of unacknowledged events.
	Queued int
}

// A PathStatus is a path's state at one moment.
type PathStatus struct {
	Name         alarm.PathName
	Commissioned bool
	// Connected is set while the path has a session, even one that is Down.
	Connected, Down bool
	Local, Receiver netip.AddrPort
	// Cipher, Hash, Interval and Pull are the session's.
	Cipher   Cipher
	Hash     Hash
	Interval time.Duration
	Pull     bool
	// RoundTrip is smoothed.
	RoundTrip  time.Duration
	Impairment Impairment
}

// Status returns the transmitter's state.
func (c *Client) Status() Status {
	c.shard.mu.Lock()
	defer c.shard.mu.Unlock()
	status := Status{Queued: c.queued()}
	for i := range c.links {
		l, s := &c.links[i], c.machine.Status(i)
		p := PathStatus{
			Name: transmitter.PathName(i), Commissioned: s.Master != nil, Connected: s.Connected && !c.closed(), Down: s.Down,
			Local: l.socket.address, Receiver: l.route.receivers[s.Receiver],
			Cipher: Cipher(s.Cipher), Hash: Hash(s.Hash), Interval: s.Interval, Pull: s.Pull, RoundTrip: s.RoundTrip,
		}
		if l.impairment != nil {
			p.Impairment = *l.impairment
		}
		status.Paths = append(status.Paths, p)
	}
	return status
}

func (c *Client) link(name alarm.PathName) (*link, error) {
	for i := range c.links {
		if transmitter.PathName(i) == name {
			return &c.links[i], nil
		}
	}
	return nil, fmt.Errorf("the transmitter has no %s path", name)
}

// do calls the state machine through act, and carries out what that puts out.
func (c *Client) do(act func(now time.Time) error) error {
	s := c.shard
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.closed() {
		return ErrClosed
	}
	now := time.Now()
	err := act(now)
	s.settle(c, now)
	s.flush()
	return err
}

// onPath is do for one path.
func (c *Client) onPath(name alarm.PathName, act func(now time.Time, l *link) error) error {
	return c.do(func(now time.Time) error {
		l, err := c.link(name)
		if err != nil {
			return err
		}
		return act(now, l)
	})
}

// A waiter is a call that waits for something to happen.
type waiter struct {
	over func(now time.Time, h *transmitter.Happening) bool
	done chan error
}

// await runs start, if there is one, and waits until over returns true. Both run
// under the shard's lock. Over is asked first with nil, then with each happening.
func (c *Client) await(ctx context.Context, start func(now time.Time) error, over func(time.Time, *transmitter.Happening) bool) error {
	w := &waiter{over, make(chan error, 1)}
	err := c.do(func(now time.Time) error {
		if start != nil {
			if err := start(now); err != nil {
				return err
			}
		}
		if over(now, nil) {
			w.done <- nil
		} else {
			c.waiters = append(c.waiters, w)
		}
		return nil
	})
	if err != nil {
		return err
	}
	select {
	case err := <-w.done:
		return err
	case <-ctx.Done():
	}
	c.shard.mu.Lock()
	defer c.shard.mu.Unlock()
	if i := slices.Index(c.waiters, w); i >= 0 {
		c.waiters = slices.Delete(c.waiters, i, i+1)
		return context.Cause(ctx)
	}
	return <-w.done
}

func (c *Client) wake(now time.Time, h *transmitter.Happening) {
	c.waiters = slices.DeleteFunc(c.waiters, func(w *waiter) bool {
		if !w.over(now, h) {
			return false
		}
		w.done <- nil
		return true
	})
}
