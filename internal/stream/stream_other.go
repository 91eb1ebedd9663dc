//go:build !linux

package stream

import "net"

// Direct returns c as it is.
func Direct(c net.Conn) net.Conn { return c }

// WriteNow writes nothing, as there is no writing without waiting.
func WriteNow(net.Conn, []byte) int { return 0 }
