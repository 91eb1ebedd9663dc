package surgard

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	wire "github.com/tocsin-arc/tocsin/internal/wire/surgard"
)

const (
	// tries is a line's first sending and its three repeats.
	tries = 4
	// nakPause keeps an automation that refuses at once from using up the tries at once.
	nakPause = 250 * time.Millisecond
)

var (
	errSilent  = errors.New("the automation does not answer")
	errRefused = errors.New("the automation answered NAK")
)

// A link is one connection to the automation, with at most one line in flight.
type link struct {
	conn    net.Conn
	timeout time.Duration
	// answers has each ACK and NAK. It is closed, after cause is set, when the connection ends.
	answers chan byte
	cause   error
}

// read feeds answers until the connection ends. Other bytes, such as the line
// ends that some automation adds, mean nothing.
func (l *link) read(ctx context.Context) {
	defer close(l.answers)
	buffer := make([]byte, 256)
	for {
		n, err := l.conn.Read(buffer)
		for _, b := range buffer[:n] {
			if b != wire.ACK && b != wire.NAK {
				continue
			}
			select {
			case l.answers <- b:
			case <-ctx.Done():
				l.cause = ctx.Err()
				return
			}
		}
		if err != nil {
			l.cause = fmt.Errorf("the connection to the automation ended: %w", err)
			return
		}
	}
}

// send returns nil when the line is acknowledged. Any error but errSilent and
// errRefused ends the link. It gives up after one silence if impatient says so.
func (l *link) send(line []byte, impatient func() bool) error {
	// An answer names no line, so one that nobody waits for must not be left for this one.
	for len(l.answers) > 0 {
		<-l.answers
	}
	// owed counts the sendings that have had no answer.
	var owed, naks int
	for range tries {
		_ = l.conn.SetWriteDeadline(time.Now().Add(l.timeout))
		if _, err := l.conn.Write(line); err != nil {
			return fmt.Errorf("the connection to the automation ended: %w", err)
		}
		switch answer, err := l.await(l.timeout); {
		case errors.Is(err, errSilent) && !impatient():
			owed++
		case err != nil:
			return err
		case answer == wire.ACK:
			l.settle(owed)
			return nil
		default:
			naks++
			time.Sleep(nakPause)
		}
	}
	if naks == tries {
		return errRefused
	}
	return errSilent
}

// settle waits for the answers to repeats, in case the automation was slow and
// not deaf. Each of them would otherwise acknowledge a later line unread.
func (l *link) settle(owed int) {
	// It may be as slow with each repeat as it was with the first sending.
	for patience := time.Duration(owed+1) * l.timeout; owed > 0; owed-- {
		if _, err := l.await(patience); err != nil {
			return
		}
	}
}

func (l *link) await(patience time.Duration) (byte, error) {
	select {
	case answer, open := <-l.answers:
		if !open {
			return 0, l.cause
		}
		return answer, nil
	case <-time.After(patience):
		return 0, errSilent
	}
}
