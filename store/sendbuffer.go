package store

import (
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
)

// pgx drops its send buffer after any write of over a KiB, and grows the next a little
// at a time. For a commit's statements that was a quarter of all that a receiver allocated.

const (
	// sendBufferSize holds a commit of some hundred events. A larger one outgrows it as before.
	sendBufferSize = 256 << 10
	sendBufferNote = "send buffer"
)

// A sendBuffer is a message of no bytes, whose encoding moves what is unsent into itself.
type sendBuffer []byte

func (b sendBuffer) Encode(unsent []byte) ([]byte, error) { return append(b[:0], unsent...), nil }
func (sendBuffer) Decode([]byte) error                    { return errors.ErrUnsupported }
func (sendBuffer) Frontend()                              {}

// lendSendBuffer makes conn put its next write together in a buffer that it keeps.
func lendSendBuffer(conn *pgconn.PgConn) {
	if conn.IsClosed() { // another goroutine may be saying goodbye
		return
	}
	notes := conn.CustomData()
	buffer, ok := notes[sendBufferNote].(*sendBuffer)
	if !ok {
		buffer = new(make(sendBuffer, 0, sendBufferSize))
		notes[sendBufferNote] = buffer
	}
	conn.Frontend().Send(buffer)
}
