//go:build !linux

package udp

import (
	"errors"

	"github.com/tocsin-arc/tocsin/internal/errno"
)

type batches struct{}

func (c *Conn) prepare() error { return nil }

// Read waits for a datagram, stores it in the first packet and returns 1.
func (c *Conn) Read(batch []Packet) (int, error) {
	p := &batch[0]
	for {
		n, remote, err := c.socket.ReadFromUDPAddrPort(p.Data[:cap(p.Data)])
		if errors.Is(err, errno.TooLong) {
			continue // anyone can send one, so it must not pass for a fault of the socket
		}
		if err != nil {
			return 0, err
		}
		*p = Packet{Data: p.Data[:n], Remote: unmap(remote)}
		return 1, nil
	}
}

// ReadNow finds nothing, as there is no reading without waiting.
func (c *Conn) ReadNow([]Packet) (int, error) { return 0, nil }

// Write sends the packets and returns the last error. One that cannot be sent
// does not hold up the others.
func (c *Conn) Write(batch []Packet) (err error) {
	for _, p := range batch {
		if _, failure := c.socket.WriteToUDPAddrPort(p.Data, p.Remote); failure != nil {
			err = failure
		}
	}
	return err
}
