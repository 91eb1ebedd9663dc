package sc

import (
	"bytes"
	"context"
	"io"
	"sync"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/internal/wire/bacnet"
	"github.com/tocsin-arc/tocsin/internal/wire/bacnetsc"
)

const (
	// maxQueued is how many bytes wait for one peer. Beyond that its messages are
	// dropped, so that it slows nobody else.
	maxQueued = 1 << 20
	// stallLimit is how long a peer may take no message before it is cut off.
	stallLimit = 30 * time.Second
	// maxDiscarded is the longest message that is only discarded (YY.7.5.3). A longer
	// one ends the connection.
	maxDiscarded = 1 << 20
	// messageRate is what is read from one peer in a second. A broadcast counts for
	// broadcastCost, since a hub sends it many times.
	messageRate   = 20_000
	broadcastCost = 100
)

// A webSocket is a socket with a queue before it.
type webSocket struct {
	conn *websocket.Conn
	wake chan struct{}

	mu      sync.Mutex
	queue   [][]byte
	queued  int
	closing bool
}

func newWebSocket(conn *websocket.Conn) *webSocket {
	conn.SetReadLimit(maxDiscarded)
	return &webSocket{conn: conn, wake: make(chan struct{}, 1)}
}

func (s *webSocket) update(change func()) {
	s.mu.Lock()
	change()
	s.mu.Unlock()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *webSocket) send(message []byte) {
	s.update(func() {
		if !s.closing && s.queued+len(message) <= maxQueued {
			s.queue, s.queued = append(s.queue, message), s.queued+len(message)
		}
	})
}

func (s *webSocket) close() { s.update(func() { s.closing = true }) }

func (s *webSocket) take() (batch [][]byte, closing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	batch, s.queue, s.queued = s.queue, nil, 0
	return batch, s.closing
}

// serve carries a connection's messages until its socket closes.
func (r *run) serve(c *connection, s *webSocket) {
	ctx, cancel := context.WithCancel(r.ctx)
	var writer sync.WaitGroup
	defer writer.Wait()
	defer func() { _ = s.conn.CloseNow() }()
	defer cancel()
	end := func(cause error) { r.with(func(n *node) { n.lost(c, cause) }) }
	writer.Go(func() {
		s.write(ctx, func() {
			end(fail(bacnet.Timeout, "the peer has taken nothing for %v", stallLimit))
			cancel()
		})
	})
	end(s.read(ctx, func(message []byte) { r.with(func(n *node) { n.receive(c, message) }) }))
}

// write leaves it to read to tell why a socket broke, since that may have the peer's reason.
func (s *webSocket) write(ctx context.Context, stalled func()) {
	watchdog := time.AfterFunc(stallLimit, stalled)
	defer watchdog.Stop()
	for {
		watchdog.Stop()
		select {
		case <-s.wake:
		case <-ctx.Done():
			return
		}
		batch, closing := s.take()
		for _, message := range batch {
			watchdog.Reset(stallLimit)
			// serve ends a write that is blocked by closing the socket.
			if s.conn.Write(context.Background(), websocket.MessageBinary, message) != nil {
				return
			}
		}
		if closing {
			_ = s.conn.Close(websocket.StatusNormalClosure, "")
			return
		}
	}
}

func (s *webSocket) read(ctx context.Context, receive func([]byte)) error {
	limiter := rate.NewLimiter(messageRate, messageRate)
	var buffer bytes.Buffer
	for {
		kind, reader, err := s.conn.Reader(ctx)
		if err != nil {
			return closeFailure(err)
		}
		if kind != websocket.MessageBinary {
			_ = s.conn.Close(websocket.StatusUnsupportedData, "BVLC messages are binary")
			return fail(bacnet.WebSocketDataNotAccepted, "the peer sent text")
		}
		buffer.Reset()
		_, err = buffer.ReadFrom(io.LimitReader(reader, bacnetsc.MaxMessage+1))
		cost := 1
		if err == nil && buffer.Len() > bacnetsc.MaxMessage {
			cost = broadcastCost
			_, err = io.Copy(io.Discard, reader)
		} else if err == nil {
			if m, _ := bacnetsc.Parse(buffer.Bytes()); m.Destination == bacnetsc.Broadcast {
				cost = broadcastCost
			}
			receive(bytes.Clone(buffer.Bytes()))
		}
		if err == nil {
			err = limiter.WaitN(ctx, cost)
		}
		if err != nil {
			return closeFailure(err)
		}
	}
}
