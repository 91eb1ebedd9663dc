package store

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// unlock loads the installation, and first creates it if the database is new.
func (s *Store) unlock(ctx context.Context) error {
	row, err := s.q.Installation(ctx)
	if errors.Is(err, pgx.ErrNoRows) {
		if err := s.install(ctx); err != nil {
			return err
		}
		row, err = s.q.Installation(ctx)
	}
	if err != nil {
		return fmt.Errorf("read the installation: %w", err)
	}
	dataKey, err := openDataKey(s.config.KeyFile, row.DataKey)
	if err != nil {
		return err
	}
	s.deviceID = [16]byte(row.DeviceID)
	s.keys, err = newSealer(dataKey)
	return err
}

func (s *Store) install(ctx context.Context) error {
	file, err := ensureKeyFile(s.config.KeyFile)
	if err != nil {
		return err
	}
	return s.q.Install(ctx, db.InstallParams{
		DeviceID: randomBytes(len(s.deviceID)),
		DataKey:  file.seal(forDataKey, 0, randomBytes(keySize)),
	})
}

// ChangeKey makes the key in newKeyFile, which is created if it does not exist,
// the only one that opens the database. Nodes that are running carry on, and
// need the new file at their next start.
func (s *Store) ChangeKey(ctx context.Context, newKeyFile string) error {
	return s.write(ctx, func(t *tx) error {
		row, err := t.q.Installation(ctx)
		if err != nil {
			return err
		}
		dataKey, err := openDataKey(s.config.KeyFile, row.DataKey)
		if err != nil {
			return err
		}
		file, err := ensureKeyFile(newKeyFile)
		if err != nil {
			return err
		}
		if _, err := file.open(forDataKey, 0, row.DataKey); err == nil {
			return invalid("%s holds the present key: name a new file", newKeyFile)
		}
		return t.q.SetDataKey(ctx, file.seal(forDataKey, 0, dataKey))
	})
}

func openDataKey(path string, sealed []byte) ([]byte, error) {
	file, err := readKeyFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the key file %s is missing, and the database's keys are encrypted under it: restore it from a backup or copy it from another node", path)
	}
	if err != nil {
		return nil, err
	}
	key, err := file.open(forDataKey, 0, sealed)
	if err != nil {
		return nil, fmt.Errorf("the key file %s does not belong to this database: use the one that the database was created with", path)
	}
	return key, nil
}

func readKeyFile(path string) (sealer, error) {
	f, err := os.Open(path)
	if err != nil {
		return sealer{}, fmt.Errorf("read the key file: %w", err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, 1024))
	if err != nil {
		return sealer{}, fmt.Errorf("read the key file: %w", err)
	}
	key, err := hex.DecodeString(strings.TrimSpace(string(text)))
	if err != nil || len(key) != keySize {
		return sealer{}, fmt.Errorf("the key file %s must hold %d hexadecimal digits and nothing else", path, 2*keySize)
	}
	return newSealer(key)
}

func ensureKeyFile(path string) (sealer, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := createKeyFile(path); err != nil {
			return sealer{}, fmt.Errorf("create the key file: %w", err)
		}
	}
	return readKeyFile(path)
}

// createKeyFile leaves a whole file on disk or none. If another process creates
// one meanwhile, that one stands.
func createKeyFile(path string) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, ".key-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_, err = fmt.Fprintf(f, "%x\n", randomBytes(keySize))
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Link(f.Name(), path); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a folder
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
