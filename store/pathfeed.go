package store

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// Changed has a value when path revisions may have advanced.
func (n *Node) Changed() <-chan struct{} { return n.changed }

// Paths returns up to limit paths whose revision is after the given one, in
// revision order, retired ones included.
func (n *Node) Paths(ctx context.Context, afterRevision int64, limit int) ([]record.Path, error) {
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	// The two reads need no common snapshot: whatever changes between them gets
	// a later revision, and is read again.
	q := db.New(n.store.commits)
	rows, err := q.PathsAfter(ctx, db.PathsAfterParams{After: afterRevision, MaxRows: int32(min(limit, math.MaxInt32))})
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	pending, err := q.PendingCommands(ctx, convert(rows, func(p db.PathsAfterRow) int64 { return p.ID }))
	if err != nil {
		return nil, err
	}
	slices.SortFunc(pending, func(a, b db.PendingCommandsRow) int { return cmp.Compare(a.ID, b.ID) })
	commands := map[int64][]record.Command{}
	for _, c := range pending {
		commands[c.PathID] = append(commands[c.PathID], record.Command{ID: c.ID, Kind: record.CommandKind(c.Kind), Data: c.Data})
	}

	paths := make([]record.Path, len(rows))
	for i := range rows {
		paths[i] = n.store.pathRecord(&rows[i])
		paths[i].Commands = commands[rows[i].ID]
	}
	return paths, nil
}

// pathRecord logs what it cannot read and leaves that out, so that one damaged
// row costs one path.
func (s *Store) pathRecord(row *db.PathsAfterRow) record.Path {
	damaged := func(err error) bool {
		if err != nil {
			s.log.Error("a path's settings are unreadable", "path", row.ID, "transmitter", row.TransmitterID, "error", err)
		}
		return err != nil
	}
	k := s.openKeyring(row.ID, row.Keys)
	p := record.Path{
		ID: row.ID, TransmitterID: row.TransmitterID, Revision: row.Revision, Retired: row.Retired,
		Name: alarm.PathName(row.Name), Protocol: alarm.Protocol(row.Protocol), Account: row.Account, SteppedUp: row.SteppedUp,
		Candidate: k.candidate, Master: k.master, Session: k.session, Pushed: k.pushed, Offered: k.offered,
		Node: row.NodeID, Epoch: row.Epoch, State: alarm.PathState(row.State), Substituted: row.Substituted,
		Heard: timeOrZero(row.Heard), Interval: milliseconds(row.IntervalMs), Pull: row.Pull,
	}
	var err error
	if p.Category, err = categoryOf(row.Category, row.CategoryTimes); damaged(err) {
		p.Category = alarm.Categories()[0]
	}
	if len(row.Channels) > 0 {
		damaged(json.Unmarshal(row.Channels, &p.Channels))
	}
	if key, err := s.keys.open(forPathSecret, row.ID, row.SecretKey); !damaged(err) && key != nil {
		p.Secret = &record.Secret{Handle: uint32(row.SecretHandle), Key: key, Expires: timeOrZero(row.SecretExpires)}
	}
	if p.Protocol == alarm.DC09 && !p.Retired {
		key, err := s.keys.open(forDC09Key, row.TransmitterID, row.Dc09Key)
		if damaged(err) {
			key = randomBytes(keySize) // with none, the account would accept plain frames
		}
		p.DC09 = &record.DC09{Key: key, AllowOtherAccount: row.Dc09AllowOtherAccount, TestIsPoll: row.Dc09TestIsPoll}
	}
	return p
}

// noteHitch keeps a hitch unless the path has made progress since.
func (p *path) noteHitch(h record.Hitch, now time.Time) {
	at := plausibleTime(h.Time, now)
	for _, step := range [...]*time.Time{p.ContactedAt, p.IdentifiedAt, p.KeyedAt, p.EstablishedAt} {
		if step != nil && step.After(at) {
			return
		}
	}
	p.Hitch, p.HitchFrom, p.HitchAt, p.changed = cleanText(string(h.Cause), maxLabel), addressText(h.From), &at, true
}
