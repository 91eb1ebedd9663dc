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
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/tocsin-arc/tocsin/internal/disk"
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
	file, err := ensureKeyFile(s.config.KeyFile, nil)
	if err != nil {
		return err
	}
	return s.q.Install(ctx, db.InstallParams{
		DeviceID: randomBytes(len(s.deviceID)),
		DataKey:  file.seal(forDataKey, 0, randomBytes(keySize)),
	})
}

func openDataKey(path string, sealed []byte) ([]byte, error) {
	return openSealedKey(path, sealed, ofDatabase)
}

// A keyHolder is what has a sealed data key, and how to find the key file of that.
type keyHolder struct{ name, advice string }

var (
	ofDatabase = keyHolder{"database", "use the one that it was created with, or the one that tocsin change-key last made"}
	ofBackup   = keyHolder{"backup", "give --key-file the one that was in use when it was taken, which tocsin change-key keeps with .until- and a time after its name"}
)

func openSealedKey(path string, sealed []byte, of keyHolder) ([]byte, error) {
	file, err := readKeyFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the key file %s is missing, and the %s's keys are encrypted under it: put a copy there, or name one with --key-file", path, of.name)
	}
	if err != nil {
		return nil, err
	}
	if key := file.dataKey(sealed); key != nil {
		return key, nil
	}
	// A change of key that was cut short must not keep a receiver from starting.
	if next, err := readKeyFile(nextKeyFile(path)); err == nil && next.dataKey(sealed) != nil {
		return next.dataKey(sealed), nil
	}
	return nil, fmt.Errorf("the key file %s does not belong to this %s: %s", path, of.name, of.advice)
}

// dataKey returns nil unless s, the key of a key file, opens it.
func (s sealer) dataKey(sealed []byte) []byte {
	key, _ := s.open(forDataKey, 0, sealed)
	return key
}

// nextKeyFile is where a key waits until it replaces the one in path.
func nextKeyFile(path string) string { return followLinks(path) + ".new" }

func followLinks(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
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

// ensureKeyFile gives a file that it creates the owner and mode of like, unless that is nil.
func ensureKeyFile(path string, like fs.FileInfo) (sealer, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := createKeyFile(path, like); err != nil {
			return sealer{}, fmt.Errorf("create the key file: %w", err)
		}
	}
	return readKeyFile(path)
}

// createKeyFile lets a file stand that another process creates meanwhile.
func createKeyFile(path string, like fs.FileInfo) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	err := disk.Create(path, func(f *os.File) error {
		if _, err := fmt.Fprintf(f, "%x\n", randomBytes(keySize)); err != nil || like == nil {
			return err
		}
		return disk.Imitate(f, like)
	})
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}
