//go:build !windows

package errno

import "syscall"

// The errors of sockets.
const (
	AddressInUse       = syscall.EADDRINUSE
	Refused            = syscall.ECONNREFUSED
	HostUnreachable    = syscall.EHOSTUNREACH
	NetworkUnreachable = syscall.ENETUNREACH
	TooLong            = syscall.EMSGSIZE
)
