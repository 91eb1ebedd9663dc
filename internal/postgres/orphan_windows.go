package postgres

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/windows"
)

// evictOrphans ends an earlier server. If there is none, pg_ctl fails; if one
// survives, the new server finds its shared memory and refuses to start.
func (c *Cluster) evictOrphans(_ context.Context, data *os.File) error {
	if pid, _ := serverStatus(data.Name()); pid > 0 {
		_ = c.command("pg_ctl", "stop", "--mode=fast", "--pgdata", data.Name()).Run()
	}
	return nil
}

// askToStop begins a fast shutdown, which ends the sessions and writes a checkpoint.
func (c *Cluster) askToStop(pid int) {
	_ = c.command("pg_ctl", "kill", "INT", strconv.Itoa(pid)).Run()
}

func tryLock(file *os.File) (bool, error) {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(file.Fd()), flags, 0, 1, 0, new(windows.Overlapped))
	if err == nil || errors.Is(err, windows.ERROR_LOCK_VIOLATION) {
		return err == nil, nil
	}
	return false, fmt.Errorf("lock %s: %w", file.Name(), err)
}
