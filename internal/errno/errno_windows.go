package errno

import "golang.org/x/sys/windows"

// The errors of sockets.
const (
	AddressInUse       = windows.WSAEADDRINUSE
	Refused            = windows.WSAECONNREFUSED
	HostUnreachable    = windows.WSAEHOSTUNREACH
	NetworkUnreachable = windows.WSAENETUNREACH
	TooLong            = windows.WSAEMSGSIZE
)
