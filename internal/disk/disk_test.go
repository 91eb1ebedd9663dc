package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestCreateLeavesAWholeFileOrNone(t *testing.T) {
	dir := t.TempDir()
	path, full := filepath.Join(dir, "file"), errors.New("the disk is full")
	if err := Create(path, func(*os.File) error { return full }); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("a failure left %v", left)
	}
	err := Create(path, func(*os.File) error { return os.WriteFile(path, []byte("another's"), 0o600) })
	if text, _ := os.ReadFile(path); !errors.Is(err, fs.ErrExist) || string(text) != "another's" {
		t.Errorf("a file that appeared meanwhile holds %q, and the error is %v", text, err)
	}
}
