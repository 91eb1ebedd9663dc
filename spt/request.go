package spt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/transmitter"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// ErrNoAnswer is a request whose session ended first. It may have arrived.
var ErrNoAnswer = errors.New("the receiver did not answer")

// ask sends a request when the path has no event or poll to send, and waits for
// its acknowledgement.
func (c *Client) ask(ctx context.Context, path alarm.PathName, id ts50136.MessageID, data []byte) (transmitter.Happening, error) {
	var (
		ticket uint64
		answer transmitter.Happening
	)
	start := func(now time.Time) error {
		l, err := c.link(path)
		if err == nil {
			ticket, err = c.machine.Ask(c.shard.workspace, now, l.index(), ts50136.Message{ID: id, Data: data})
		}
		return err
	}
	err := c.await(ctx, start, func(_ time.Time, h *transmitter.Happening) bool {
		if h == nil || h.Ticket != ticket {
			return false
		}
		answer = *h
		return true
	})
	switch {
	case err != nil:
	case answer.Kind == transmitter.Unanswered:
		err = ErrNoAnswer
	case answer.Result != ts50136.Ack:
		err = fmt.Errorf("the receiver answered the %v request with: %v", id, answer.Result)
	}
	return answer, err
}

// Ping sends an extra poll. It returns the time from its first sending to the
// answer, and how often it had to be sent.
func (c *Client) Ping(ctx context.Context, path alarm.PathName) (roundTrip time.Duration, tries int, err error) {
	answer, err := c.ask(ctx, path, ts50136.MsgPoll, nil)
	return answer.Elapsed, answer.Tries, err
}

// Transparent sends a transparent message and returns the receiver's reply.
func (c *Client) Transparent(ctx context.Context, path alarm.PathName, data []byte) (reply []byte, err error) {
	answer, err := c.ask(ctx, path, ts50136.MsgTransparent, bytes.Clone(data))
	return answer.Data, err
}

// NewKey asks the receiver for a new session key.
func (c *Client) NewKey(ctx context.Context, path alarm.PathName) error {
	_, err := c.ask(ctx, path, ts50136.MsgKey, nil)
	return err
}

// PathMTU returns the largest datagram that the receiver accepts, and the largest
// that reaches it, whole or in fragments. A size is given up after three lost
// probes, and the session is then set up again.
func (c *Client) PathMTU(ctx context.Context, path alarm.PathName) (accepted, reached int, err error) {
	answer, err := c.ask(ctx, path, ts50136.MsgPMTU, nil)
	if err != nil {
		return 0, 0, err
	}
	if accepted, err = ts50136.ParseSize(answer.Data); err != nil {
		return 0, 0, err
	}
	// Sizes count in steps above the smallest. The largest is likeliest, so it goes first.
	size := func(steps int) int { return ts50136.MinDatagram + steps*ts50136.SizeStep }
	good, untried := 0, (min(accepted, ts50136.MaxDatagram)-ts50136.MinDatagram)/ts50136.SizeStep
	for try := untried; good < untried; try = (good + untried + 1) / 2 {
		answer, err := c.ask(ctx, path, ts50136.MsgPMTUProbe, make([]byte, size(try)-ts50136.Overhead))
		if err != nil && !errors.Is(err, ErrNoAnswer) {
			return accepted, size(good), err
		}
		if arrived, _ := ts50136.ParseSize(answer.Data); arrived == size(try) {
			good = try
		} else {
			untried = try - 1
		}
	}
	return accepted, size(good), nil
}

// Reconnect gives up a path's session and sets up another.
func (c *Client) Reconnect(path alarm.PathName) error {
	return c.onPath(path, func(now time.Time, l *link) error {
		c.machine.Reconnect(c.shard.workspace, now, l.index())
		return nil
	})
}
