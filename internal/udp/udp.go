// Package udp reads and writes datagrams in batches, without allocating, and
// tells which local address each came to so that a reply can leave from it.
//
// Only Linux has all that. Elsewhere a batch is one datagram, and replies leave
// from the right address only if the socket is bound to a single one.
package udp

import (
	"net"
	"net/netip"
	"time"
)

// BatchSize is the most packets that one system call moves.
const BatchSize = 64

// socketBuffer holds some seconds of a large fleet's polls. The kernel may
// grant less: see net.core.rmem_max.
const socketBuffer = 16 << 20

// A Packet is a datagram and its two ends.
type Packet struct {
	Data   []byte
	Remote netip.AddrPort
	// Local is the address that the datagram came to, or is to leave from. If it
	// is zero the kernel chooses.
	Local netip.Addr
}

// NewBatch returns packets to read into. A datagram longer than size is cut to
// size, or on Windows dropped, so ask for one byte more than the longest that is valid.
func NewBatch(size int) []Packet {
	memory := make([]byte, BatchSize*size)
	batch := make([]Packet, BatchSize)
	for i := range batch {
		batch[i].Data = memory[i*size : (i+1)*size : (i+1)*size]
	}
	return batch
}

// A Conn is a UDP socket. One goroutine may read while any number write.
type Conn struct {
	socket *net.UDPConn
	batches
}

// Listen opens a socket on host:port. With no host it takes IPv4 and IPv6.
func Listen(address string) (*Conn, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	network := "udp"
	if local.IP.To4() != nil {
		network = "udp4" // or Go would take 0.0.0.0 to include IPv6
	}
	socket, err := net.ListenUDP(network, local)
	if err != nil {
		return nil, err
	}
	// Smaller buffers only make a burst lose more, and senders repeat.
	_ = socket.SetReadBuffer(socketBuffer)
	_ = socket.SetWriteBuffer(socketBuffer)
	c := &Conn{socket: socket}
	if err := c.prepare(); err != nil {
		socket.Close()
		return nil, err
	}
	return c, nil
}

// Addr returns the address that the socket is bound to.
func (c *Conn) Addr() netip.AddrPort {
	return unmap(c.socket.LocalAddr().(*net.UDPAddr).AddrPort())
}

// SetReadDeadline makes a Read fail with os.ErrDeadlineExceeded after a time.
func (c *Conn) SetReadDeadline(t time.Time) error { return c.socket.SetReadDeadline(t) }

// Close ends a read in progress with net.ErrClosed.
func (c *Conn) Close() error { return c.socket.Close() }

func unmap(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
