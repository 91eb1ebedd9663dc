//go:build unix && !linux

package postgres

import "syscall"

// stopWithParent has no means here: the server runs on until the next start evicts it.
func stopWithParent(*syscall.SysProcAttr) {}
