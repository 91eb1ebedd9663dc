//go:build unix

package disk

import (
	"io/fs"
	"syscall"
)

// Owner returns a file's user and group, on systems that number them.
func Owner(info fs.FileInfo) (uid, gid int, ok bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return 0, 0, false
	}
	return int(stat.Uid), int(stat.Gid), true
}

// Space returns the size in bytes of the file system that has path, and how much of
// it an ordinary user can still fill.
func Space(path string) (size, free uint64, err error) {
	var stat syscall.Statfs_t
	err = syscall.Statfs(path, &stat)
	return stat.Blocks * uint64(stat.Bsize), stat.Bavail * uint64(stat.Bsize), err
}
