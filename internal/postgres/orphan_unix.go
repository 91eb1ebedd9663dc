//go:build unix

package postgres

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
)

// evictOrphans ends what is left of an earlier server, and locks data. Every
// process of a server inherits that lock, so it is free exactly when the last has
// ended, whatever the pid file says.
func (c *Cluster) evictOrphans(ctx context.Context, data *os.File) error {
	ctx, cancel := context.WithTimeoutCause(ctx, stopTimeout,
		fmt.Errorf("processes of an earlier server still use %s: end them", data.Name()))
	defer cancel()
	for asked := false; ; asked = true {
		if locked, err := tryLock(data); locked || err != nil {
			return err
		}
		if pid, _ := serverStatus(data.Name()); pid > 0 && !asked {
			c.log.Info("waiting for an earlier embedded PostgreSQL to end", "pid", pid)
			c.askToStop(pid)
		}
		if err := sleep(ctx, pollInterval); err != nil {
			return err
		}
	}
}

// askToStop begins a fast shutdown, which ends the sessions and writes a checkpoint.
func (c *Cluster) askToStop(pid int) {
	_ = syscall.Kill(pid, syscall.SIGINT)
	_ = syscall.Kill(pid, syscall.SIGCONT)
}

func tryLock(file *os.File) (bool, error) {
	err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if err == nil || errors.Is(err, syscall.EWOULDBLOCK) {
		return err == nil, nil
	}
	return false, fmt.Errorf("lock %s: %w", file.Name(), err)
}
