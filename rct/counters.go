package rct

import (
	"bytes"
	"math"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// counters are one conversation's sequence numbers (clause 5.2.8), and its
// latest reply, for when the request is repeated.
type counters struct {
	lastTX uint16 // the transmitter's, last accepted
	nextTX uint16 // ours
	// sinceRequest is how far lastTX has moved on, by answers to our own requests,
	// since the transmitter's last request.
	sinceRequest uint8
	// owed is set while the reply waits for a commit.
	owed  bool
	last  reply
	route route
}

// A reply is kept whole only if it is more than a result, which is rare.
type reply struct {
	tx, rx   uint16
	id       ts50136.MessageID
	result   ts50136.Result
	datagram *[]byte
}

// A place is where a frame stands in a conversation.
type place uint8

const (
	stale place = iota
	fresh
	// repeated is the last request again.
	repeated
	// overtaken is a request that was never seen, from before an answer that was.
	overtaken
	// elsewhere shows that another node has been answering: both counters have
	// run on without us.
	elsewhere
)

// place classifies a frame. With asking set, a request of ours is unanswered and
// the transmitter may not have seen it.
func (c *counters) place(h ts50136.Header, asking bool) place {
	ahead, behind := h.TX-c.lastTX, c.lastTX-h.TX
	switch {
	case ahead >= 1 && ahead <= ts50136.Window && (h.RX == c.nextTX || asking && h.RX == c.nextTX-1):
		return fresh
	case h.ID.IsResponse():
		return stale
	case behind == uint16(c.sinceRequest) && c.sinceRequest < math.MaxUint8:
		return repeated
	case behind != 0 && behind < uint16(c.sinceRequest) && behind <= ts50136.Window:
		return overtaken
	case h.RX != c.nextTX && h.RX-c.nextTX < ahead:
		return elsewhere
	}
	return stale
}

// advance accepts a fresh frame.
func (c *counters) advance(f *frame) {
	if f.ID.IsResponse() {
		c.sinceRequest = uint8(min(int(c.sinceRequest)+int(f.TX-c.lastTX), math.MaxUint8))
	} else {
		c.sinceRequest = 0
	}
	c.lastTX, c.route = f.TX, f.route
}

// reply sends the next frame of a conversation, in answer to its last request.
func (e *engine) reply(c *counters, s seal, f *ts50136.Frame) {
	f.TX, f.RX = c.nextTX, c.lastTX+1
	c.nextTX++
	datagram := e.transmit(s, f, c.route)
	c.owed, c.last = false, reply{tx: f.TX, rx: f.RX, id: f.ID, result: ts50136.Result(f.Data[0])}
	if len(f.Data) > 1 || f.HasCommand {
		c.last.datagram = new(bytes.Clone(datagram))
	}
}

// replyAgain answers a repeat where it came from, which moves no address.
func (e *engine) replyAgain(c *counters, request *frame) reason {
	if c.owed {
		return awaitingCommit
	}
	e.stats.Repeats++
	if c.last.datagram != nil {
		e.send(*c.last.datagram, request.route)
		return accepted
	}
	f := e.response(c.last.id, c.last.result, nil)
	f.TX, f.RX = c.last.tx, c.last.rx
	e.transmit(request.seal, &f, request.route)
	return accepted
}
