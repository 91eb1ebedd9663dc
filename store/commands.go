package store

import (
	"context"
	"encoding/hex"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/view"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

const (
	commandDone   = "done"
	commandFailed = "failed"

	maxPendingCommands = 16
	// A command travels in the answer to a poll, so it lasts for two of the path's
	// intervals, and at least this long.
	shortestCommandLife = 10 * time.Minute
)

// QueueCommand asks a transmitter to do something at its next contact.
func (s *Store) QueueCommand(ctx context.Context, transmitterID int64, command view.NewCommand, by string) (view.Command, error) {
	data, err := commandData(command)
	if err != nil {
		return view.Command{}, err
	}
	var queued view.Command
	err = s.write(ctx, func(t *tx) error {
		p, err := t.commandPath(ctx, transmitterID, command.Path)
		if err != nil {
			return err
		}
		pending, err := t.q.PendingCommands(ctx, []int64{p.ID})
		if err != nil {
			return err
		}
		if len(pending) >= maxPendingCommands {
			return conflict("the %s path already has %d commands waiting", p.Name, len(pending))
		}
		row, err := t.q.AddCommand(ctx, db.AddCommandParams{
			TransmitterID: transmitterID, PathID: p.ID, Kind: command.Kind, Data: data, RequestedBy: cleanText(by, maxText),
			RequestedAt: t.now, ExpiresAt: t.now.Add(max(shortestCommandLife, 2*milliseconds(p.IntervalMs))),
		})
		if err != nil {
			return err
		}
		queued = commandView(db.CommandsRow{Command: row, Path: p.Name})
		return t.touchTransmitters(ctx, transmitterID)
	})
	return queued, err
}

func commandData(command view.NewCommand) ([]byte, error) {
	data, err := hex.DecodeString(command.DataHex)
	switch kind := record.CommandKind(command.Kind); {
	case !slices.Contains([]record.CommandKind{record.RotateKey, record.SetTime, record.Transparent}, kind):
		return nil, invalid("kind must be rotate_key, set_time or transparent")
	case err != nil:
		return nil, invalid("data_hex must be pairs of hexadecimal digits")
	case kind != record.Transparent && len(data) > 0:
		return nil, invalid("only a transparent message carries data")
	case kind == record.Transparent && (len(data) == 0 || len(data) > record.MaxCommandData):
		return nil, invalid("a transparent message carries 1 to %d bytes", record.MaxCommandData)
	}
	return data, nil
}

// commandPath returns the named path, or else the one likeliest to be heard next.
func (t *tx) commandPath(ctx context.Context, transmitterID int64, name alarm.PathName) (db.Path, error) {
	owners, err := t.q.TransmitterIdentities(ctx, []int64{transmitterID})
	switch {
	case err != nil:
		return db.Path{}, err
	case len(owners) == 0:
		return db.Path{}, notFound("there is no transmitter %d", transmitterID)
	case alarm.Protocol(owners[0].Protocol) == alarm.DC09:
		return db.Path{}, conflict("SIA DC-09 has no commands")
	}
	paths, err := t.q.PathsOfTransmitter(ctx, transmitterID)
	if err != nil {
		return db.Path{}, err
	}
	paths = slices.DeleteFunc(paths, func(p db.Path) bool { return p.MasterHandle == 0 || name != "" && p.Name != string(name) })
	if len(paths) == 0 {
		return db.Path{}, conflict("transmitter %d has no commissioned path to carry the command", transmitterID)
	}
	rank := func(p db.Path) (n int) {
		if p.State != string(alarm.PathOK) {
			n += 2
		}
		if p.Name != string(alarm.Primary) {
			n++
		}
		return n
	}
	return slices.MinFunc(paths, func(a, b db.Path) int { return rank(a) - rank(b) }), nil
}

// Commands lists a transmitter's commands, newest first.
func (s *Store) Commands(ctx context.Context, transmitterID int64, p view.Paging) (page view.Page[view.Command], err error) {
	before, limit, err := window(p)
	if err != nil {
		return page, err
	}
	if _, err := s.q.SiteOfTransmitter(ctx, transmitterID); err != nil {
		return page, orNotFound(err, "transmitter", transmitterID)
	}
	rows, err := s.planned().Commands(ctx, db.CommandsParams{TransmitterID: transmitterID, Before: before, MaxRows: limit})
	return view.PageOf(convert(rows, commandView), p.Limit, func(c view.Command) view.ID { return c.ID }), err
}

func commandView(row db.CommandsRow) view.Command {
	c := row.Command
	return view.Command{
		ID: view.ID(c.ID), TransmitterID: view.ID(c.TransmitterID), Path: alarm.PathName(row.Path),
		Kind: c.Kind, DataHex: hex.EncodeToString(c.Data), State: c.State,
		RequestedBy: c.RequestedBy, Requested: c.RequestedAt.UTC(), Expires: c.ExpiresAt.UTC(),
		Finished: timeOrZero(c.FinishedAt).UTC(), Failure: c.Failure, ResultHex: hex.EncodeToString(c.Result),
	}
}

func (s *Store) expireCommands(ctx context.Context) error {
	if overdue, err := s.q.AnyCommandOverdue(ctx, s.now()); err != nil || !overdue {
		return err
	}
	return s.write(ctx, func(t *tx) error {
		transmitters, err := t.q.ExpireCommands(ctx, t.now)
		if err != nil {
			return err
		}
		return t.touchTransmitters(ctx, transmitters...)
	})
}
