package rct

import (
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
	reply []byte
	route route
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

// replyAgain answers a repeat where it came from, which moves no address.
func (e *engine) replyAgain(c *counters, f *frame) reason {
	if c.owed {
		return awaitingCommit
	}
	e.stats.Repeats++
	e.send(c.reply, f.route)
	return accepted
}

// A seal is what protects a frame of ours.
type seal struct {
	handle uint32
	key    ts50136.Key
	hash   ts50136.Hash
	// anonymous is set until commissioning has told the transmitter our Device ID.
	anonymous bool
}

var noDeviceID ts50136.DeviceID

func (e *engine) seal(codec *ts50136.Codec, dst []byte, s seal, f *ts50136.Frame) []byte {
	sender := &e.deviceID
	if s.anonymous {
		sender = &noDeviceID
	}
	f.Handle = s.handle
	dst, err := codec.Seal(dst, s.key, s.hash, sender, f)
	if err != nil {
		panic(err) // the key and hash opened a frame, and all that we send is short
	}
	return dst
}

// response builds the answer to a request. It is valid until the next one.
func (e *engine) response(to ts50136.MessageID, result ts50136.Result, data []byte) ts50136.Frame {
	e.scratch = append(append(e.scratch[:0], byte(result)), data...)
	return ts50136.Frame{Header: ts50136.Header{ID: to.Response()}, Data: e.scratch}
}

// reply sends the next frame of a conversation, in answer to its last request.
func (e *engine) reply(c *counters, s seal, f *ts50136.Frame) {
	f.TX, f.RX = c.nextTX, c.lastTX+1
	c.nextTX++
	c.owed, c.reply = false, e.seal(e.codec, c.reply[:0], s, f)
	e.send(c.reply, c.route)
}

// echo answers a request outside any conversation, with the TX that it expects.
func (e *engine) echo(request *frame, result ts50136.Result) {
	f := e.response(request.ID, result, nil)
	f.TX, f.RX = request.RX, request.TX+1
	e.send(e.seal(e.codec, nil, request.seal, &f), request.route)
}
