//go:build unix

package dc09

import (
	"math"
	"syscall"
)

// fileRoom returns how many connections leave enough files for the database,
// HTTP and the outputs.
func fileRoom() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt
	}
	files := int(min(limit.Cur, math.MaxInt32))
	return files - min(files/4, 5000)
}
