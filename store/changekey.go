package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/internal/disk"
	"github.com/tocsin-arc/tocsin/internal/view"
)

// A KeyChange says how to change the key file.
type KeyChange struct {
	// NewFile holds the new key, and is created if it does not exist. If it is empty,
	// the key file itself is replaced.
	NewFile string
	// DataKey also encrypts every stored key anew, under a new data key. No node may run.
	DataKey bool
	// By is who changes it, for the audit log.
	By string
}

// ChangeKey makes a new key the only one that opens the database, and returns the
// file that has the old one. Running nodes carry on, and need the new key at their
// next start.
//
// The new key is on disk before the commit, and takes the key file's name after it.
// In between, a start finds it under nextKeyFile.
func (m *Maintenance) ChangeKey(ctx context.Context, c KeyChange) (oldFile string, err error) {
	s := m.store
	sealed, err := m.unlock(ctx, s.q)
	if err != nil {
		return "", err
	}
	if m.schema != latestSchema() {
		return "", errors.New("the database is from an earlier release: start this one once, and then change the key")
	}
	file := followLinks(s.config.KeyFile)
	if present, err := readKeyFile(file); err != nil {
		return "", err
	} else if present.dataKey(sealed) == nil {
		// It was the next key file that unlocked it, so an earlier change is unfinished.
		if err := replaceKeyFile(file); err != nil {
			return "", err
		}
	}
	if c.NewFile != "" {
		return file, m.commitKey(ctx, c)
	}
	c.NewFile = nextKeyFile(file)
	// Earlier backups need the old key.
	oldFile = file + ".until-" + s.now().UTC().Format("20060102T150405.000Z")
	if err := os.Link(file, oldFile); err != nil {
		return "", fmt.Errorf("keep the old key: %w: if the key file cannot be replaced where it is, give --new-key-file", err)
	}
	if err := m.commitKey(ctx, c); err != nil {
		// The commit may have happened all the same, so the new key stays. So does the
		// old one, unless this is a refusal.
		if errors.Is(err, ErrConflict) {
			err = errors.Join(err, os.Remove(oldFile))
		}
		return "", err
	}
	return oldFile, replaceKeyFile(file)
}

func replaceKeyFile(file string) error {
	if err := os.Rename(nextKeyFile(file), file); err != nil {
		return fmt.Errorf("the database is under the new key, which could not be put in place: %w", err)
	}
	return disk.SyncFolder(filepath.Dir(file))
}

func (m *Maintenance) commitKey(ctx context.Context, c KeyChange) error {
	s := m.store
	like, err := os.Stat(s.config.KeyFile)
	if err != nil {
		return err
	}
	ctx = WithAudit(ctx, view.AuditEntry{Actor: c.By, Action: "change-key", Detail: fmt.Sprintf("data_key=%t", c.DataKey)})
	return s.transact(ctx, func(t *tx) error {
		if c.DataKey {
			if err := t.excludeNodes(ctx); err != nil {
				return err
			}
		}
		sealed, err := t.q.LockDataKey(ctx)
		if err != nil {
			return err
		}
		dataKey, err := openDataKey(s.config.KeyFile, sealed)
		if err != nil {
			return err
		}
		next, err := ensureKeyFile(c.NewFile, like)
		if err != nil {
			return err
		}
		if next.dataKey(sealed) != nil {
			return invalid("%s holds the present key: name a new file", c.NewFile)
		}
		if c.DataKey {
			if dataKey, err = t.reseal(ctx, dataKey); err != nil {
				return err
			}
		}
		return t.q.SetDataKey(ctx, next.seal(forDataKey, 0, dataKey))
	})
}

// excludeNodes refuses while any process may have the data key, with which it would
// go on sealing. Those that start later wait for t.
func (t *tx) excludeNodes(ctx context.Context) error {
	if _, err := t.conn.Exec(ctx, "LOCK installation NOWAIT"); isLockTimeout(err) {
		return conflict("a backup or a start is in progress: wait for it, and stop every node")
	} else if err != nil {
		return err
	}
	others, err := t.q.OtherProcesses(ctx, t.store.sessions)
	if err == nil && others {
		return conflict("a node is running, or did not stop cleanly: stop every node, after starting any that crashed")
	}
	return err
}

// sealedColumns are all that are sealed under the data key.
var sealedColumns = []purpose{forPathSecret, forPathKeys, forDC09Key, forOutputConfig, forOutputValue, forReceiverCA}

// reseal moves every sealed value to a new data key, which it returns.
func (t *tx) reseal(ctx context.Context, oldKey []byte) ([]byte, error) {
	newKey := randomBytes(keySize)
	from, err := newSealer(oldKey)
	if err != nil {
		return nil, err
	}
	to, err := newSealer(newKey)
	for i := 0; i < len(sealedColumns) && err == nil; i++ {
		err = t.resealColumn(ctx, sealedColumns[i], from, to)
	}
	return newKey, err
}

func (t *tx) resealColumn(ctx context.Context, p purpose, from, to sealer) error {
	table, column, _ := strings.Cut(string(p), ".")
	key := "id"
	if p == forReceiverCA {
		key = "0::bigint" // It has one row.
	}
	var (
		id     int64
		sealed []byte
		ids    []int64
		values [][]byte
	)
	rows, _ := t.conn.Query(ctx, fmt.Sprintf("SELECT %s, %s FROM %s WHERE %[2]s IS NOT NULL", key, column, table))
	_, err := pgx.ForEachRow(rows, []any{&id, &sealed}, func() error {
		if plain, err := from.open(p, id, sealed); err != nil {
			t.store.log.Warn("a stored key was unreadable, and stays so", "error", err)
		} else {
			ids, values = append(ids, id), append(values, to.seal(p, id, plain))
		}
		return nil
	})
	if err != nil {
		return err
	}
	_, err = t.conn.Exec(ctx, fmt.Sprintf("UPDATE %s SET %s = n.sealed FROM unnest($1::bigint[], $2::bytea[]) n (key, sealed) WHERE %s = n.key", table, column, key), ids, values)
	return err
}
