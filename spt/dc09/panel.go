// Package dc09 is a simulated alarm panel that reports by SIA DC-09, over TCP or UDP.
package dc09

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/stream"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

// Config sets up a Panel. Receiver and Account are required.
type Config struct {
	// Receiver is a host:port.
	Receiver string
	// Account has 1 to 16 letters and digits.
	Account string
	// UDP replaces TCP, whose connection the panel keeps between frames.
	UDP bool
	// Key has 16, 24 or 32 bytes, or none for plain frames.
	Key []byte
	// Timeout is the wait for each reply, 20 s by default, and Attempts how often
	// a frame is sent, 3 by default.
	Timeout  time.Duration
	Attempts int
	// ClockError sets the panel's clock wrong, until a NAK corrects it.
	ClockError time.Duration
}

// The ways in which a receiver turns a frame down.
var (
	ErrNoAnswer    = errors.New("no answer: the receiver is unreachable, does not know the account, or has another key for it")
	ErrUnsupported = errors.New("the receiver answered DUH: it does not support the frame")
	ErrRejected    = errors.New("the receiver keeps answering NAK")
)

// A Panel sends one frame at a time. It is not safe for concurrent use.
type Panel struct {
	config   Config
	key      *wire.Key
	offset   time.Duration
	sequence uint16
	socket   net.Conn
	unread   []byte
}

var accountForm = regexp.MustCompile(`^[0-9A-Za-z]{1,16}$`)

// New returns a panel. It connects when it first has something to send.
func New(config Config) (*Panel, error) {
	if _, _, err := net.SplitHostPort(config.Receiver); err != nil {
		return nil, fmt.Errorf("the receiver %q is not host:port", config.Receiver)
	}
	if !accountForm.MatchString(config.Account) {
		return nil, fmt.Errorf("the account %q is not 1 to 16 letters and digits", config.Account)
	}
	if config.Timeout < 0 || config.Attempts < 0 {
		return nil, errors.New("the timeout and the attempts cannot be negative")
	}
	config.Timeout, config.Attempts = cmp.Or(config.Timeout, 20*time.Second), cmp.Or(config.Attempts, 3)
	// A receiver would take the first event of a second run for a repeat of the first's.
	var start [2]byte
	rand.Read(start[:])
	p := &Panel{config: config, offset: config.ClockError, sequence: (uint16(start[0])<<8 | uint16(start[1])) % wire.MaxSequence}
	if len(config.Key) > 0 {
		key, err := wire.NewKey(bytes.Clone(config.Key))
		if err != nil {
			return nil, err
		}
		p.key = &key
	}
	return p, nil
}

// Poll sends a link test and waits for its acknowledgement.
func (p *Panel) Poll(ctx context.Context) error {
	return p.exchange(ctx, wire.Null, 0, wire.Content{})
}

// Send sends an alarm.SIA payload such as "Nri1/BA007" or an alarm.ContactID one
// such as "1130 01 007", and waits for its acknowledgement. The panel's account is
// put in front unless the payload starts with "#". Each block of extended data is
// a capital letter and its text, such as "IKitchen".
func (p *Panel) Send(ctx context.Context, format alarm.Format, payload string, extended ...string) error {
	token, ok := map[alarm.Format]wire.Token{alarm.SIA: wire.SIA, alarm.ContactID: wire.ContactID}[format]
	if !ok {
		return fmt.Errorf("DC-09 carries %s and %s, not %s", alarm.SIA, alarm.ContactID, format)
	}
	if !strings.HasPrefix(payload, "#") {
		payload = "#" + p.config.Account + "|" + payload
	}
	if strings.ContainsAny(payload+strings.Join(extended, ""), "[]\r\n") {
		return errors.New("a payload and its extended data cannot hold square brackets or line ends")
	}
	content := wire.Content{Data: []byte(payload)}
	for _, x := range extended {
		if x == "" || x[0] < 'A' || x[0] > 'Z' {
			return fmt.Errorf("extended data %q does not start with a capital letter", x)
		}
		content.Extended = append(content.Extended, wire.Extension{Letter: x[0], Text: x[1:]})
	}
	p.sequence = p.sequence%wire.MaxSequence + 1
	return p.exchange(ctx, token, p.sequence, content)
}

// Close drops the connection. The panel makes another if it is used again.
func (p *Panel) Close() error {
	if p.socket == nil {
		return nil
	}
	socket := p.socket
	p.socket, p.unread = nil, nil
	return socket.Close()
}

func (p *Panel) exchange(ctx context.Context, token wire.Token, sequence uint16, content wire.Content) (err error) {
	for range p.config.Attempts {
		content.Time = time.Now().Add(p.offset)
		f := wire.Frame{Token: token, Header: wire.Header(sequence, p.config.Account), Sequence: sequence, Content: content.Append(nil)}
		if p.key != nil {
			var noise [16]byte
			rand.Read(noise[:])
			f = p.key.Seal(f, content, noise)
		}
		frame := f.Append(nil, wire.HexCRC)
		if len(frame) > wire.MaxFrame {
			return fmt.Errorf("the frame would have %d bytes, and may have %d", len(frame), wire.MaxFrame)
		}
		if err = p.attempt(ctx, frame, sequence); err == nil || errors.Is(err, ErrUnsupported) {
			return err
		}
		if !errors.Is(err, ErrRejected) {
			p.Close()
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return err
}

func (p *Panel) attempt(ctx context.Context, frame []byte, sequence uint16) error {
	deadline := time.Now().Add(p.config.Timeout)
	if p.socket == nil {
		network := "tcp"
		if p.config.UDP {
			network = "udp"
		}
		socket, err := (&net.Dialer{Deadline: deadline}).DialContext(ctx, network, p.config.Receiver)
		if err != nil {
			return err
		}
		if p.socket = socket; !p.config.UDP {
			p.socket = stream.Direct(socket)
		}
	}
	socket := p.socket
	defer context.AfterFunc(ctx, func() { socket.Close() })()

	_ = socket.SetDeadline(deadline) // Write fails too
	_, err := socket.Write(frame)
	for err == nil {
		piece, rest, ok := wire.Next(p.unread, p.config.UDP)
		if p.unread = rest; !ok {
			err = p.read()
		} else if answered, verdict := p.judge(piece, sequence); answered {
			return verdict
		}
	}
	if ctx.Err() != nil || errors.Is(err, os.ErrDeadlineExceeded) {
		return ErrNoAnswer
	}
	return err
}

// read adds to what is unread. A stream needs little room, and a datagram all at once.
func (p *Panel) read() error {
	room := 128
	if p.config.UDP {
		room = wire.MaxFrame
	}
	p.unread = slices.Grow(p.unread, room)
	n, err := p.socket.Read(p.unread[len(p.unread):cap(p.unread)])
	p.unread = p.unread[:len(p.unread)+n]
	return err
}

// judge reports whether a piece answers the frame in flight, and how.
func (p *Panel) judge(piece wire.Piece, sequence uint16) (answered bool, verdict error) {
	f, err := wire.ParseFrame(piece.Body)
	switch readable := err == nil; {
	case !readable:
		return false, nil
	case f.Token == wire.Nak:
		if theirs := wire.ParseContent(f.Content).Time; !theirs.IsZero() {
			p.offset = time.Until(theirs)
		}
		return true, ErrRejected
	case f.Sequence != sequence || !strings.EqualFold(f.Account, p.config.Account):
		return false, nil
	case f.Token == wire.Duh:
		return true, ErrUnsupported
	case f.Token != wire.Ack && f.Token != wire.Response, f.Encrypted != (p.key != nil):
		return false, nil
	case f.Encrypted:
		_, err = p.key.Open(f)
	}
	return err == nil, nil
}
