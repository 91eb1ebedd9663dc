package doctor

import (
	"time"

	"golang.org/x/sys/unix"
)

// receiveBuffer asks as a process without privileges would.
func receiveBuffer() (int, error) {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(socket)
	if err := unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUF, wantedBuffer); err != nil {
		return 0, err
	}
	// The kernel doubles it for its own bookkeeping.
	doubled, err := unix.GetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUF)
	return doubled / 2, err
}

func clockError() (synchronised bool, off time.Duration, err error) {
	// With no mode set, this only reads.
	var clock unix.Timex
	state, err := unix.Adjtimex(&clock)
	return state != unix.TIME_ERROR, time.Duration(clock.Maxerror) * time.Microsecond, err
}

func inMemory(path string) bool {
	var stat unix.Statfs_t
	return unix.Statfs(path, &stat) == nil && stat.Type == unix.TMPFS_MAGIC
}

func writable(path string) bool { return unix.Access(path, unix.W_OK) == nil }
