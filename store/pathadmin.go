package store

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// The methods in this file need the log's lock.

// A pathRef names a path that is, or is to be, in service.
type pathRef struct {
	transmitter int64
	name        alarm.PathName
}

// addPaths creates pending paths.
func (t *tx) addPaths(ctx context.Context, paths []pathRef) error {
	return t.q.AddPaths(ctx, db.AddPathsParams{
		TransmitterIds: convert(paths, func(p pathRef) int64 { return p.transmitter }),
		Names:          convert(paths, func(p pathRef) string { return string(p.name) }),
		Revisions:      convert(paths, func(pathRef) int64 { return t.nextRevision() }),
	})
}

// touchTransmitters makes every node read the transmitters' paths again.
func (t *tx) touchTransmitters(ctx context.Context, ids ...int64) error {
	n, err := t.q.TouchTransmitters(ctx, db.TouchTransmittersParams{Ids: ids, LastRevision: t.head.LastRevision})
	t.head.LastRevision += n
	return err
}

func (t *tx) pathInService(ctx context.Context, ref pathRef) (db.Path, error) {
	path, err := t.q.PathInService(ctx, db.PathInServiceParams{TransmitterID: ref.transmitter, Name: string(ref.name)})
	if errors.Is(err, pgx.ErrNoRows) {
		err = notFound("transmitter %d has no %s path in service", ref.transmitter, ref.name)
	}
	return path, err
}

// editPaths applies edit to each named path that the transmitter has in service,
// or with no names to all of them.
func (t *tx) editPaths(ctx context.Context, transmitter int64, names []alarm.PathName, edit func(*roster, *path)) error {
	rows, err := t.q.PathsOfTransmitter(ctx, transmitter)
	if err != nil {
		return err
	}
	r, err := t.loadRoster(ctx, rows)
	if err != nil {
		return err
	}
	// Working paths come last, or retiring both would lose all paths on the way.
	failed := slices.DeleteFunc(slices.Clone(r.ordered), func(p *path) bool { return p.is(alarm.PathOK) })
	working := slices.DeleteFunc(slices.Clone(r.ordered), func(p *path) bool { return !p.is(alarm.PathOK) })
	for _, p := range append(failed, working...) {
		if len(names) == 0 || slices.Contains(names, p.name()) {
			edit(r, p)
			p.revise()
		}
	}
	_, err = t.saveRoster(ctx, r)
	return err
}

// issueSecret gives a path a new one-time secret, revokes any commissioning
// under an earlier one, and clears its progress. Its master set stays in service.
func (t *tx) issueSecret(ctx context.Context, ref pathRef, expires time.Time) (record.Secret, error) {
	if _, err := t.pathInService(ctx, ref); err != nil {
		return record.Secret{}, err
	}
	secret := record.Secret{Key: randomBytes(keySize), Expires: expires}
	for secret.Handle == 0 {
		handle := binary.BigEndian.Uint32(randomBytes(4))
		users, err := t.q.HandlesInUse(ctx, []int64{int64(handle)})
		if err != nil {
			return record.Secret{}, err
		}
		if len(users) == 0 {
			secret.Handle = handle
		}
	}
	return secret, t.editPaths(ctx, ref.transmitter, []alarm.PathName{ref.name}, func(r *roster, p *path) {
		p.restartCommissioning(r.keyring(p))
		p.SecretHandle, p.SecretExpires = int64(secret.Handle), &expires
		p.SecretKey = t.store.keys.seal(forPathSecret, p.ID, secret.Key)
	})
}

// resetPaths revokes the credentials of the named paths, or with no names of
// all, for hardware that is being replaced. They stay supervised: if the
// replacement never comes into service, that is a path fault.
func (t *tx) resetPaths(ctx context.Context, transmitter int64, names ...alarm.PathName) error {
	return t.editPaths(ctx, transmitter, names, func(r *roster, p *path) { r.revoke(p, t.now) })
}

// retirePaths takes the named paths out of service, or with no names all of
// them. When the last has gone, nothing that the transmitter reported holds any
// longer. Its open alarms stay for an operator to close.
func (t *tx) retirePaths(ctx context.Context, transmitter int64, names ...alarm.PathName) error {
	var retired []int64
	var last bool
	err := t.editPaths(ctx, transmitter, names, func(r *roster, p *path) {
		r.retire(p, t.now)
		retired, last = append(retired, p.ID), len(p.owner.paths) == 0
	})
	if err != nil {
		return err
	}
	if err := t.q.AbandonCommands(ctx, db.AbandonCommandsParams{PathIds: retired, FinishedAt: &t.now}); err != nil || !last {
		return err
	}
	if err := t.flush(ctx); err != nil {
		return err
	}
	onsets, err := t.q.TransmitterOnsets(ctx, transmitter)
	for _, onset := range onsets {
		t.append(clearing(eventOf(onset), "Transmitter taken out of service"))
	}
	return err
}
