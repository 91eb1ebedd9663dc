package openlcb

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
	wire "github.com/tocsin-arc/tocsin/internal/wire/openlcb"
)

const (
	// A peer that sends faster than this, some ten full CAN buses, is slowed down.
	bytesPerSecond = 256 << 10
	// A peer that is this far behind, or takes nothing for this long, is dropped,
	// so that it holds nobody else up.
	maxBacklog = 1 << 20
	writeLimit = 10 * time.Second
)

var errBehind = errors.New("it does not take what is sent to it")

func (o *output) Run(ctx context.Context) error {
	if err := o.load(ctx); err != nil {
		return err
	}
	ended := make(chan struct{})
	var wg sync.WaitGroup
	defer wg.Wait()
	defer close(ended)
	wg.Go(func() { o.serveHost(ctx, ended) })
	wg.Go(func() { o.keepTime(ended) })
	if o.connect != "" {
		conn, err := endpoint.Dial(ctx, o.connect)
		if err != nil {
			return err
		}
		return fmt.Errorf("the connection to the hub ended: %w", o.attend(ctx, conn))
	}
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", o.listen)
	if err != nil {
		return err
	}
	o.host.SetLink(errNobody)
	return o.gate.Serve(ctx, l, func(ctx context.Context, conn net.Conn) {
		if err := o.attend(ctx, conn); !errors.Is(err, io.EOF) && ctx.Err() == nil {
			o.gate.Complain("lost an OpenLCB connection", conn.RemoteAddr(), err)
		}
	})
}

func (o *output) keepTime(ended <-chan struct{}) {
	for {
		select {
		case <-o.timer.C:
			o.step(func(time.Time) {})
		case <-ended:
			return
		}
	}
}

// step changes the node or its panel, and carries out what follows from that.
func (o *output) step(change func(now time.Time)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	n, now := o.node, time.Now()
	change(now)
	if next := n.advance(now); !next.IsZero() {
		o.timer.Reset(next.Sub(now))
	}
	var text []byte
	for _, f := range n.out {
		text = f.Append(text)
	}
	n.out = nil
	o.broadcast(text, nil)
	if problem := n.problem(); !errors.Is(problem, o.problem) {
		o.problem = problem
		o.host.SetLink(problem)
	}
	// A hub that has restarted unnoticed is only found again by dialling.
	if n.watchdog.barked && o.connect != "" {
		for p := range o.peers {
			p.drop(errSilent)
		}
	}
	n.watchdog.barked = false
}

// A peer is one connection: to the hub, or to us as the hub.
type peer struct {
	// backlog is guarded by the output's lock, and due says that it has text.
	backlog []byte
	due     chan struct{}
	drop    context.CancelCauseFunc
}

// broadcast needs o.mu.
func (o *output) broadcast(text []byte, except *peer) {
	for p := range o.peers {
		switch {
		case p == except || len(text) == 0:
		case len(p.backlog)+len(text) > maxBacklog:
			p.drop(errBehind)
		default:
			p.backlog = append(p.backlog, text...)
			select {
			case p.due <- struct{}{}:
			default:
			}
		}
	}
}

// attend serves a connection and closes it. It returns why it ended.
func (o *output) attend(ctx context.Context, conn net.Conn) error {
	ctx, drop := context.WithCancelCause(ctx)
	p := &peer{due: make(chan struct{}, 1), drop: drop}
	o.step(func(now time.Time) {
		o.peers[p] = struct{}{}
		o.node.join(now)
	})
	defer o.step(func(time.Time) {
		if delete(o.peers, p); len(o.peers) == 0 {
			o.node.leave()
		}
	})
	var wg sync.WaitGroup
	wg.Go(func() { drop(o.read(ctx, conn, p)) })
	wg.Go(func() { drop(o.write(ctx, conn, p)) })
	<-ctx.Done()
	conn.Close()
	wg.Wait()
	return context.Cause(ctx)
}

// read passes each frame to the other peers before the node, so that none sees
// an answer before its question.
func (o *output) read(ctx context.Context, conn net.Conn, p *peer) error {
	address, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
	frames := bufio.NewScanner(pacedReader{ctx, conn, rate.NewLimiter(bytesPerSecond, bytesPerSecond)})
	frames.Split(wire.Split)
	for frames.Scan() {
		f, err := wire.ParseFrame(frames.Bytes())
		if err != nil {
			o.gate.Complain("skipped bad GridConnect text", conn.RemoteAddr(), err)
			continue
		}
		o.step(func(now time.Time) {
			o.broadcast([]byte(frames.Text()+"\n"), p)
			o.node.receive(f, now)
			o.takePresses(address)
		})
	}
	return cmp.Or(frames.Err(), io.EOF)
}

func (o *output) write(ctx context.Context, conn net.Conn, p *peer) error {
	for {
		select {
		case <-p.due:
		case <-ctx.Done():
			return ctx.Err()
		}
		o.mu.Lock()
		text := p.backlog
		p.backlog = nil
		o.mu.Unlock()
		_ = conn.SetWriteDeadline(time.Now().Add(writeLimit))
		if _, err := conn.Write(text); err != nil {
			return err
		}
	}
}

// A pacedReader counts bytes and not frames, so that junk is slowed too.
type pacedReader struct {
	ctx  context.Context
	from io.Reader
	pace *rate.Limiter
}

func (r pacedReader) Read(b []byte) (int, error) {
	n, err := r.from.Read(b)
	return n, cmp.Or(err, r.pace.WaitN(r.ctx, n))
}
