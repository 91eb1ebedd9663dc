package store

import (
	"context"
	"encoding/binary"
	"errors"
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

// issueSecret gives a path a new one-time secret in place of any other, and
// clears its commissioning progress. Its master set stays in service.
func (t *tx) issueSecret(ctx context.Context, ref pathRef, expires time.Time) (record.Secret, error) {
	path, err := t.pathInService(ctx, ref)
	if err != nil {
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
	return secret, t.q.SetPathSecret(ctx, db.SetPathSecretParams{
		ID: path.ID, Revision: t.nextRevision(), SecretHandle: int64(secret.Handle), SecretExpires: &expires,
		SecretKey: t.store.keys.seal(forPathSecret, path.ID, secret.Key),
	})
}
