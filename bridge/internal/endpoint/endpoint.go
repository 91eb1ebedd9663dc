// Package endpoint reads the addresses and authorities in an output's
// configuration, and dials them.
package endpoint

import (
	"cmp"
	"context"
	"net"
	"strconv"
	"strings"
	"time"
)

// Loopback is the host of an address that names none.
const Loopback = "127.0.0.1"

const dialLimit = 5 * time.Second

// Complete returns a port, or a host and a port, as host:port. It returns false
// unless the port is from 1 to 65535.
func Complete(address string) (string, bool) {
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(address)
	n, bad := strconv.ParseUint(port, 10, 16)
	return net.JoinHostPort(cmp.Or(host, Loopback), port), err == nil && bad == nil && n != 0
}

// Plain reports whether address is host:port, and so neither empty nor a URL.
func Plain(address string) bool {
	_, _, err := net.SplitHostPort(address)
	return err == nil && !strings.Contains(address, "/")
}

// Either reports whether one of the two is a plain address and the other empty.
func Either(listen, connect string) bool {
	return (listen == "" || connect == "") && Plain(listen+connect)
}

// Dial makes one attempt at a TCP connection. Trying again is the runner's job.
func Dial(ctx context.Context, address string) (net.Conn, error) {
	return (&net.Dialer{Timeout: dialLimit}).DialContext(ctx, "tcp", address)
}
