package disk

import (
	"io/fs"

	"golang.org/x/sys/windows"
)

// Owner returns a file's user and group, on systems that number them.
func Owner(fs.FileInfo) (uid, gid int, ok bool) { return 0, 0, false }

// Space returns the size in bytes of the file system that has path, and how much of
// it this user can still fill.
func Space(path string) (size, free uint64, err error) {
	name, err := windows.UTF16PtrFromString(path)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &free, &size, nil)
	}
	return size, free, err
}
