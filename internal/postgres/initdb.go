package postgres

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/tocsin-arc/tocsin/internal/disk"
)

// partialPrefix begins the name of a folder that is renamed once it is complete.
const partialPrefix = "partial-"

// initialise makes the data directory, which appears whole or not at all.
func (c *Cluster) initialise(ctx context.Context) error {
	c.log.Info("making a new embedded database", "folder", c.config.Dir)
	entries, err := os.ReadDir(c.config.Dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if abandoned, _ := filepath.Match(partialPrefix+"*", entry.Name()); abandoned {
			_ = os.RemoveAll(filepath.Join(c.config.Dir, entry.Name()))
		}
	}
	// Searching without regard to case needs a UTF-8 character type, which has no
	// one name on all systems.
	var first error
	for _, ctype := range []string{"C.UTF-8", "en_US.UTF-8", "en-US", "C"} {
		err := c.initdb(ctx, ctype)
		if err == nil {
			return nil
		}
		if first == nil {
			first = err
		}
		if ctx.Err() != nil {
			break
		}
	}
	return fmt.Errorf("make the embedded database in %s: %w", c.config.Dir, first)
}

func (c *Cluster) initdb(ctx context.Context, ctype string) error {
	partial, err := os.MkdirTemp(c.config.Dir, partialPrefix)
	if err != nil {
		return err
	}
	defer os.RemoveAll(partial)
	if err := c.account.give(partial); err != nil {
		return err
	}
	folder, err := os.Open(partial)
	if err != nil {
		return err
	}
	cmd := c.command("initdb", "--username", role, "--encoding=UTF8", "--locale=C", "--lc-ctype", ctype,
		"--auth-local=trust", "--auth-host=reject", "--data-checksums", "--no-instructions")
	cmd.Args = append(cmd.Args, "--pgdata", c.account.lend(cmd, folder))
	if c.config.Disposable {
		cmd.Args = append(cmd.Args, "--no-sync")
	}
	initdb, err := c.spawn(cmd)
	folder.Close()
	if err != nil {
		return err
	}
	select {
	case <-initdb.done:
	case <-ctx.Done():
		_ = initdb.cmd.Process.Kill()
		<-initdb.done
		return context.Cause(ctx)
	}
	if initdb.err != nil {
		return initdb.failure()
	}
	if err := os.Rename(partial, c.dataDir()); err != nil {
		return err
	}
	// Were the rename lost in a power cut, the next start would take the data for
	// abandoned.
	return errors.Join(disk.SyncFolder(c.config.Dir), disk.SyncFolder(filepath.Dir(c.config.Dir)))
}
