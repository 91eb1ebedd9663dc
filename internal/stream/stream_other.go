//go:build !linux

package stream

import "net"

// Direct returns c as it is.
func Direct(c net.Conn) net.Conn { return c }
