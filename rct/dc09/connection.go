package dc09

import (
	"container/list"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-arc/tocsin/internal/stream"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

const (
	// A connection is closed when it has brought no accepted frame for this long.
	// Panels take a close for a failure, so once one has, the limit is two daily tests.
	strangerTimeout = 5 * time.Minute
	idleTimeout     = 50 * time.Hour
	// frameTimeout is from a frame's first byte to its last, and writeTimeout for a reply.
	frameTimeout = 60 * time.Second
	writeTimeout = 20 * time.Second
	// maxUnanswered is how many frames are read ahead of their replies.
	maxUnanswered = 128
	// junkPause follows each read that brought only refusals.
	junkPause = time.Millisecond
	// smallBuffer holds a usual frame. It is all that an idle connection keeps.
	smallBuffer = 256
)

// A connection is a stream of frames, of any accounts, and of their replies in order.
type connection struct {
	socket net.Conn
	from   origin
	input  *input
	all    *connections

	// These belong to all.
	class  *list.List
	member *list.Element
	paths  map[int64]struct{}

	mu      sync.Mutex
	changed sync.Cond
	// replies are in the order of their frames. One goroutine at a time writes them.
	replies                   []*reply
	writing, stopping, closed bool
}

type reply struct {
	frame   []byte
	decided bool
}

func newConnection(socket net.Conn, in *input, all *connections) *connection {
	address, _ := netip.ParseAddrPort(socket.RemoteAddr().String())
	c := &connection{socket: socket, from: origin{address, true}, input: in, all: all}
	c.changed.L = &c.mu
	return c
}

func (c *connection) serve() {
	defer c.all.remove(c)
	defer c.close()
	c.read()
	// A sender may close its half and still wait for its replies.
	c.mu.Lock()
	defer c.mu.Unlock()
	for (len(c.replies) > 0 || c.writing) && !c.closed {
		c.changed.Wait()
	}
}

func (c *connection) read() {
	small := make([]byte, 0, smallBuffer)
	buffer := small
	idleAt := time.Now().Add(strangerTimeout)
	var staleAt time.Time // of the start of a frame in the buffer
	for {
		deadline := idleAt
		if len(buffer) > 0 && staleAt.Before(idleAt) {
			deadline = staleAt
		}
		if !c.setDeadline(deadline) {
			return
		}
		kept := len(buffer)
		n, err := c.socket.Read(buffer[kept:cap(buffer)])
		buffer = buffer[:kept+n]
		now := time.Now()
		rest, pieces, alive := c.handle(buffer, err != nil, now)
		if alive {
			idleAt = now.Add(idleTimeout)
		} else if pieces > 0 {
			time.Sleep(junkPause)
		}
		if err != nil && (!errors.Is(err, os.ErrDeadlineExceeded) || !now.Before(idleAt)) {
			return
		}
		if kept == 0 || pieces > 0 {
			staleAt = now.Add(frameTimeout)
		}
		switch full := len(buffer) == cap(buffer); {
		case full && cap(buffer) == smallBuffer:
			buffer = append(make([]byte, 0, 2*wire.MaxFrame), rest...)
		case !full && len(rest) < smallBuffer/2:
			buffer = small[:copy(small[:smallBuffer], rest)]
		default:
			buffer = append(buffer[:0], rest...)
		}
	}
}

func (c *connection) handle(unread []byte, final bool, now time.Time) (rest []byte, pieces int, alive bool) {
	for {
		p, rest, ok := wire.Next(unread, final)
		if !ok {
			return rest, pieces, alive
		}
		r := c.expect()
		if r == nil {
			return nil, pieces, alive
		}
		if path := c.input.handle(p, c.from, now, func(frame []byte) { c.decide(r, frame) }); path != 0 {
			c.all.heard(c, path)
			alive = true
		}
		unread, pieces = rest, pieces+1
	}
}

// expect takes the next place among the replies, or returns nil if none can be sent.
func (c *connection) expect() *reply {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.replies) >= maxUnanswered && !c.closed {
		c.changed.Wait()
	}
	if c.closed {
		return nil
	}
	r := new(reply)
	c.replies = append(c.replies, r)
	return r
}

// decide does not block, since the receiver calls it between commits.
func (c *connection) decide(r *reply, frame []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r.frame, r.decided = frame, true
	if !c.writing && c.replies[0].decided {
		c.writing = true
		c.all.writer.add(c)
	}
}

// writeNow sends the replies that are next in turn, and then lets other connections
// go first. If the socket cannot take one at once, a goroutine of its own waits for it.
func (c *connection) writeNow() {
	out := c.takeDecided()
	// Many panels take one read for one reply, so each gets a write of its own.
	for i, r := range out {
		if r.frame = r.frame[stream.WriteNow(c.socket, r.frame):]; len(r.frame) > 0 {
			go c.write(out[i:])
			return
		}
	}
	if out != nil {
		c.all.writer.add(c)
	}
}

func (c *connection) write(out []*reply) {
	for ; out != nil; out = c.takeDecided() {
		_ = c.socket.SetWriteDeadline(time.Now().Add(writeTimeout)) // Write fails too
		for _, r := range out {
			if len(r.frame) == 0 {
				continue
			}
			if _, err := c.socket.Write(r.frame); err != nil {
				c.close()
				break
			}
		}
	}
}

// takeDecided returns the replies that are next in turn, or ends the writing.
func (c *connection) takeDecided() []*reply {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer c.changed.Broadcast()
	n := slices.IndexFunc(c.replies, func(r *reply) bool { return !r.decided })
	if n < 0 {
		n = len(c.replies)
	}
	if n == 0 {
		c.writing = false
		return nil
	}
	out := c.replies[:n]
	if c.replies = c.replies[n:]; len(c.replies) == 0 {
		c.replies = nil
	}
	return out
}

// setDeadline returns false when reading is to end.
func (c *connection) setDeadline(t time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !c.stopping && c.socket.SetReadDeadline(t) == nil
}

func (c *connection) stopReading() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stopping = true
	_ = c.socket.SetReadDeadline(time.Now()) // it fails only if closed
}

func (c *connection) close() {
	c.socket.Close()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.changed.Broadcast()
}
