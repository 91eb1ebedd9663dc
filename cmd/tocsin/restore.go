package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/tocsin-arc/tocsin/internal/backup"
	"github.com/tocsin-arc/tocsin/internal/disk"
	"github.com/tocsin-arc/tocsin/internal/postgres"
	"github.com/tocsin-arc/tocsin/store"
)

type restoreCommand struct {
	File           string `arg:"" help:"The backup, or - for standard input."`
	Check          bool   `help:"Only check that the backup is whole, and that the key file is its own."`
	Move           bool   `help:"The receiver was stopped before the backup and has not run since, so nothing is lost: carry on exactly where it stopped."`
	DisableOutputs bool   `help:"Disable every output, so that a trial copy reaches no other system."`
	databaseFlags
}

func (*restoreCommand) Help() string {
	return `It overwrites nothing, and leaves nothing if it fails. It needs the key file that the database had when the backup was taken.

Examples:

	tocsin restore --check --key-file tocsin.key monday.gz
	tocsin restore --data /var/lib/tocsin --key-file /etc/tocsin/tocsin.key monday.gz
	tocsin restore --move --database-url postgres://tocsin@db1/tocsin --key-file /etc/tocsin/tocsin.key last.gz`
}

func (c *restoreCommand) Run(ctx context.Context) (err error) {
	source, name := os.Stdin, "standard input"
	if c.File != standardStream {
		if source, err = os.Open(c.File); err != nil {
			return err
		}
		defer source.Close()
		name = c.File
	}
	options := store.RestoreOptions{Move: c.Move, DisableOutputs: c.DisableOutputs, By: operator()}
	b, err := backup.Open(source)
	if err == nil {
		err = store.CheckBackup(b.Manifest, c.keyFile(), options)
	}
	if err == nil && c.Check {
		err = b.Verify()
	}
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case c.Check:
		fmt.Printf("%s is whole, and %s is its key file. It has %s.\n", name, c.keyFile(), describeBackup(b.Manifest))
		return nil
	}
	if err := c.into(ctx, func(m *store.Maintenance) error { return m.Restore(ctx, b, options) }); err != nil {
		return fmt.Errorf("%s was not restored: %w", name, err)
	}
	fmt.Printf("Restored %s. Start the receiver on it with the key file %s.\n", describeBackup(b.Manifest), c.keyFile())
	if !c.Move {
		fmt.Println("Whatever came later is missing, and operators will find an alarm that says so. Revoke again any user, token or transmitter that was revoked since.")
	}
	return nil
}

// into lends out the database that is to be restored into.
func (c *restoreCommand) into(ctx context.Context, restore func(*store.Maintenance) error) (err error) {
	instead := "give --database-url a new, empty database"
	if c.DatabaseURL != "" {
		err = c.maintain(ctx, restore)
	} else if err = c.checkOwner(); err == nil {
		instead = fmt.Sprintf("stop the receiver and move %s away, or give another --data", c.clusterDir())
		if postgres.Running(c.clusterDir()) {
			return fmt.Errorf("a receiver is running on %s: %s", c.dataDir(), instead)
		}
		err = c.maintainAlone(ctx, restore)
	}
	if errors.Is(err, store.ErrNotEmpty) {
		return fmt.Errorf("%w: %s", err, instead)
	}
	return err
}

// checkOwner keeps root from making a cluster that the service cannot open.
func (c *restoreCommand) checkOwner() error {
	if info, err := os.Stat(c.dataDir()); err == nil && os.Geteuid() == 0 {
		if uid, _, ok := disk.Owner(info); ok && uid != 0 {
			return fmt.Errorf("%s belongs to user %d, who could not open what root restores: run this as that user, as with sudo -u", c.dataDir(), uid)
		}
	}
	return nil
}
