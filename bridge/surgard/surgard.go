// Package surgard passes events to automation software as a Sur-Gard MLR2
// receiver does, over a TCP connection that either side opens.
package surgard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/bridge"
	"github.com/tocsin-arc/tocsin/bridge/internal/endpoint"
	"github.com/tocsin-arc/tocsin/bridge/internal/gate"
)

// Type is the output type "surgard".
var Type = bridge.Type{
	Name: "surgard", Title: "Sur-Gard MLR2",
	Summary: "Passes events to automation software as Contact ID and SIA lines. It either listens or dials.",
	Listen:  "127.0.0.1:1025", Connect: "192.0.2.10:1025", Settings: bridge.SettingsOf(defaults), New: newOutput,
}

type settings struct {
	Format           string   `json:"format" enum:"as-sent,sia,contact-id" doc:"As sent keeps Contact ID and turns the rest into SIA. What does not fit a Contact ID line always goes as SIA."`
	Receiver         int      `json:"receiver" label:"Receiver number" minimum:"0" maximum:"99"`
	Line             int      `json:"line" label:"Line number" minimum:"0" maximum:"999"`
	LineDigits       int      `json:"line_digits" label:"Digits of the line number" minimum:"1" maximum:"3" doc:"1 as the MLR2 sends, or 3 as the MLR2000 and System III do."`
	Accounts         []string `json:"accounts" label:"Account mapping" doc:"Accounts that the automation knows by another number, such as: 123456=3456"`
	Text             bool     `json:"text" label:"Add the panel's text to SIA lines"`
	HeartbeatSeconds int      `json:"heartbeat_seconds" label:"Heartbeat interval in seconds" minimum:"1" maximum:"3600"`
	AnswerSeconds    int      `json:"answer_seconds" label:"Answer limit in seconds" minimum:"1" maximum:"60" doc:"How long the automation has to answer a line."`
	Allow            []string `json:"allow" label:"Allowed addresses" doc:"When listening: IP addresses and networks. None means any that can reach the port."`
}

var defaults = settings{Format: "as-sent", Receiver: 1, Line: 1, LineDigits: 1, HeartbeatSeconds: 30, AnswerSeconds: 4}

const (
	// maxConnections counts the automation that is served and those standing by.
	maxConnections = 8
	// refusalRounds is how often all tries of a line must be refused, with a
	// heartbeat acknowledged after each, before the line is taken to be at fault.
	refusalRounds = 5
)

var errNobody = errors.New("no automation is connected")

// A job asks whoever serves the automation to send a line.
type job struct {
	line []byte
	done chan error
}

type output struct {
	printer
	listen, connect    string
	heartbeat, timeout time.Duration
	host               bridge.Host
	gate               *gate.Gate

	jobs chan job
	// turn is held by the connection that is served. Another counts itself in
	// waiting and knocks, which has the served one prove that it is alive.
	turn, knock chan struct{}
	waiting     atomic.Int32

	// The event being delivered, and how many rounds of it were refused.
	current  int64
	refusals int
}

func newOutput(c bridge.Config, host bridge.Host) (bridge.Output, error) {
	s, err := bridge.DecodeSettings(c, defaults)
	if err != nil {
		return nil, err
	}
	if !endpoint.Either(c.Listen, c.Connect) {
		return nil, errors.New("a Sur-Gard output needs a host and port in either listen or connect, such as 127.0.0.1:1025")
	}
	o := &output{
		listen: c.Listen, connect: c.Connect, host: host,
		heartbeat: time.Duration(s.HeartbeatSeconds) * time.Second, timeout: time.Duration(s.AnswerSeconds) * time.Second,
		jobs: make(chan job), turn: make(chan struct{}, 1), knock: make(chan struct{}, 1),
	}
	if o.printer, err = newPrinter(s); err != nil {
		return nil, err
	}
	o.gate, err = gate.New(s.Allow, maxConnections, maxConnections, host.Logger())
	return o, err
}

func (o *output) Deliver(ctx context.Context, e alarm.Event) error {
	line := o.line(e)
	if line == nil {
		return nil
	}
	if e.ID != o.current {
		o.current, o.refusals = e.ID, 0
	}
	err := o.submit(ctx, line)
	if !errors.Is(err, errRefused) {
		return err
	}
	if o.refusals++; o.refusals < refusalRounds {
		return err
	}
	return fmt.Errorf("%w: the automation answered NAK %d times, yet takes heartbeats", bridge.ErrRefused, tries*refusalRounds)
}

// Test sends a heartbeat.
func (o *output) Test(ctx context.Context) error {
	if len(o.turn) == 0 {
		return errNobody
	}
	if err := o.submit(ctx, o.source.Heartbeat()); err == nil || ctx.Err() == nil {
		return err
	}
	return errSilent
}

func (o *output) submit(ctx context.Context, line []byte) error {
	j := job{line, make(chan error, 1)}
	select {
	case o.jobs <- j:
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err := <-j.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (o *output) Run(ctx context.Context) error {
	if o.listen != "" {
		l, err := new(net.ListenConfig).Listen(ctx, "tcp", o.listen)
		if err != nil {
			return err
		}
		return o.serve(ctx, l)
	}
	conn, err := endpoint.Dial(ctx, o.connect)
	if err != nil {
		return err
	}
	return o.attend(ctx, conn)
}

func (o *output) serve(ctx context.Context, l net.Listener) error {
	o.host.SetLink(errNobody)
	return o.gate.Serve(ctx, l, func(ctx context.Context, conn net.Conn) { _ = o.attend(ctx, conn) })
}

// attend serves a connection once it is the only one, and closes it.
func (o *output) attend(ctx context.Context, conn net.Conn) error {
	ctx, cancel := context.WithCancel(ctx)
	l := &link{conn: conn, timeout: o.timeout, answers: make(chan byte, 2*tries)}
	ended := make(chan struct{})
	var wg sync.WaitGroup
	defer wg.Wait()
	defer cancel()
	wg.Go(func() {
		defer close(ended)
		l.read(ctx)
	})
	wg.Go(func() {
		<-ctx.Done()
		conn.Close()
	})
	if !o.takeTurn(ended) {
		return l.cause
	}
	defer func() { <-o.turn }()
	err := o.converse(l)
	o.host.SetLink(err)
	return err
}

func (o *output) takeTurn(ended <-chan struct{}) bool {
	select {
	case o.turn <- struct{}{}:
		return true
	default:
	}
	o.waiting.Add(1)
	defer o.waiting.Add(-1)
	select {
	case o.knock <- struct{}{}:
	default:
	}
	select {
	case o.turn <- struct{}{}:
		return true
	case <-ended:
		return false
	}
}

// converse sends lines and heartbeats until the connection ends or falls silent.
func (o *output) converse(l *link) error {
	impatient := func() bool { return o.waiting.Load() > 0 }
	// The link is up only when the other end has shown itself to be an automation.
	beat := func() error {
		err := l.send(o.source.Heartbeat(), impatient)
		if o.host.SetLink(err); errors.Is(err, errRefused) {
			return errors.New("the automation answers NAK to heartbeats")
		}
		return err
	}
	heartbeats := time.NewTicker(o.heartbeat)
	defer heartbeats.Stop()
	err := beat()
	for err == nil {
		select {
		case j := <-o.jobs:
			result := l.send(j.line, impatient)
			// Events resume only after a heartbeat is acknowledged. After silence that
			// is on a new connection, which no late answer can reach.
			if err = result; errors.Is(result, errRefused) {
				err = beat()
			}
			j.done <- cmp.Or(err, result)
		case <-heartbeats.C:
			err = beat()
		case <-o.knock:
			err = beat()
		case _, open := <-l.answers:
			if !open {
				err = l.cause
			}
		}
	}
	return err
}
