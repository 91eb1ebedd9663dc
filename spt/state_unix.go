//go:build unix

package spt

import (
	"os"

	"golang.org/x/sys/unix"
)

// tryLock takes a lock that ends when the file is closed or the process dies.
func tryLock(f *os.File) error { return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) }
