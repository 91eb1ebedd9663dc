package dc09

import (
	"errors"
	"net"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

// maxUnsent bounds the replies that wait for the socket. A panel repeats if one is lost.
const maxUnsent = 16384

// datagrams is the UDP side of a server.
type datagrams struct {
	socket  *udp.Conn
	input   *input
	unsent  chan udp.Packet
	stopped chan struct{}
}

func newDatagrams(socket *udp.Conn, in *input) *datagrams {
	return &datagrams{socket, in, make(chan udp.Packet, maxUnsent), make(chan struct{})}
}

// read returns when the socket is closed.
func (d *datagrams) read() {
	batch := udp.NewBatch(wire.MaxFrame)
	for {
		n, err := d.socket.Read(batch)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			d.input.refusals.warn("read", "cannot read DC-09 datagrams", "error", err)
			time.Sleep(junkPause)
		}
		now := time.Now()
		for _, packet := range batch[:n] {
			remote, local := packet.Remote, packet.Local
			reply := func(frame []byte) {
				if frame == nil {
					return
				}
				select {
				case d.unsent <- udp.Packet{Data: frame, Remote: remote, Local: local}:
				default:
				}
			}
			for p, rest, ok := wire.Next(packet.Data, true); ok; p, rest, ok = wire.Next(rest, true) {
				d.input.handle(p, origin{address: remote}, now, reply)
			}
		}
	}
}

// write returns after stop, when all replies have left.
func (d *datagrams) write() {
	batch := make([]udp.Packet, 0, udp.BatchSize)
	for {
		select {
		case first := <-d.unsent:
			batch = append(batch[:0], first)
		case <-d.stopped:
			if batch = batch[:0]; len(d.unsent) == 0 {
				return
			}
		}
		for len(d.unsent) > 0 && len(batch) < cap(batch) {
			batch = append(batch, <-d.unsent)
		}
		if err := d.socket.Write(batch); err != nil {
			d.input.refusals.warn("send", "cannot send a DC-09 reply", "error", err)
		}
	}
}

func (d *datagrams) stop() { close(d.stopped) }
