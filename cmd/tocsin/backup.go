package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/term"

	"github.com/tocsin-arc/tocsin/internal/backup"
	"github.com/tocsin-arc/tocsin/internal/disk"
	"github.com/tocsin-arc/tocsin/store"
)

// standardStream stands for standard input or output in place of a file's name.
const standardStream = "-"

type backupCommand struct {
	File string `arg:"" help:"A new file, a folder in which to make one named by the time, or - for standard output."`
	databaseFlags
}

func (*backupCommand) Help() string {
	return `The backup does not hold the key file, and cannot be restored without it. Keep a copy of that, apart from the backups.

Examples:

	tocsin backup --data /var/lib/tocsin /var/backups/tocsin
	tocsin backup --database-url postgres://tocsin@db1/tocsin --key-file /etc/tocsin/tocsin.key monday.gz`
}

func (c *backupCommand) Run(ctx context.Context) error {
	path := c.File
	if info, err := os.Stat(path); err == nil && info.IsDir() && path != standardStream {
		path = filepath.Join(path, time.Now().UTC().Format("tocsin-20060102T150405Z.gz"))
	}
	var taken backup.Manifest
	write := func(f *os.File) error {
		return c.maintain(ctx, func(m *store.Maintenance) (err error) {
			taken, err = m.Backup(ctx, f, version())
			return err
		})
	}
	var err error
	switch {
	case path != standardStream:
		err = disk.Create(path, write)
	case term.IsTerminal(int(os.Stdout.Fd())):
		err = errors.New("a backup is not for a terminal: name a file, or redirect the output")
	default:
		// If the reader goes away, the cluster must still be stopped and the cause told.
		signal.Ignore(syscall.SIGPIPE)
		path, err = "standard output", write(os.Stdout)
	}
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and a backup overwrites nothing: name a new file, or a folder", path)
	} else if err != nil {
		return fmt.Errorf("no backup was made: %w", err)
	}
	fmt.Fprintf(os.Stderr, "Wrote %s: %s. Restoring it needs the key in %s.\n", path, describeBackup(taken), c.keyFile())
	return nil
}

func describeBackup(m backup.Manifest) string {
	return fmt.Sprintf("the database as of %s UTC, up to event %d", m.Taken.UTC().Format(time.DateTime), m.LastEvent)
}
