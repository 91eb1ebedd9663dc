// Package disk has the operations on files that differ between systems, or that
// must outlast a power cut.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// SyncFolder makes the creation or renaming of a folder's entries durable.
func SyncFolder(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // It has no such call.
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// Create makes a file that only its owner can read, and that appears whole or not
// at all. It replaces none: the error then wraps fs.ErrExist.
func Create(path string, fill func(*os.File) error) error {
	if err := absent(path); err != nil {
		return err
	}
	dir := filepath.Dir(path)
	f, err := os.CreateTemp(dir, "."+filepath.Base(path)+".partial-")
	if err != nil {
		return fmt.Errorf("make a file in %s: %w", dir, errors.Unwrap(err))
	}
	defer os.Remove(f.Name())
	if err = fill(f); err == nil {
		err = f.Sync()
	}
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	// Only a link fails if the name has been taken meanwhile. Memory sticks and some
	// network shares have no links.
	if os.Link(f.Name(), path) != nil {
		if err := absent(path); err != nil {
			return err
		}
		if err := os.Rename(f.Name(), path); err != nil {
			return err
		}
	}
	return SyncFolder(dir)
}

func absent(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s: %w", path, fs.ErrExist)
	}
	return nil
}

// Imitate gives f the owner and mode of another file, so that what root makes for a
// service can be read by that service.
func Imitate(f *os.File, like fs.FileInfo) error {
	if uid, gid, ok := Owner(like); ok {
		if err := f.Chown(uid, gid); err != nil && os.Geteuid() == 0 {
			return err
		}
	}
	return f.Chmod(like.Mode().Perm())
}
