package rct

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A seal is what protects a frame of ours.
type seal struct {
	handle uint32
	key    ts50136.Key
	hash   ts50136.Hash
	// anonymous is set until commissioning has told the transmitter our Device ID.
	anonymous bool
}

var noDeviceID ts50136.DeviceID

// padding is pseudo-random (clause 5.3.1) but follows from the frame's counters,
// so that a reply can be made again, byte for byte, instead of being kept.
type padding struct {
	secret uint64
	rand.PCG
}

func (p *padding) Read(b []byte) (int, error) {
	var word [8]byte
	for rest := b; len(rest) > 0; rest = rest[copy(rest, word[:]):] {
		binary.LittleEndian.PutUint64(word[:], p.Uint64())
	}
	return len(b), nil
}

// transmit seals a frame and sends it. The datagram that it returns is valid
// until the engine is unlocked.
func (e *engine) transmit(s seal, f *ts50136.Frame, to route) []byte {
	sender := &e.deviceID
	if s.anonymous {
		sender = &noDeviceID
	}
	f.Handle = s.handle
	e.padding.Seed(e.padding.secret, uint64(f.Handle)<<32|uint64(f.TX)<<16|uint64(f.RX))
	start := len(e.out.memory)
	memory, err := e.codec.Seal(e.out.memory, s.key, s.hash, sender, f)
	if err != nil {
		panic(err) // the key and hash opened a frame, and all that we send is short
	}
	return e.out.add(memory, start, to)
}

// send sends a datagram again.
func (e *engine) send(datagram []byte, to route) {
	e.out.add(append(e.out.memory, datagram...), len(e.out.memory), to)
}

// response builds the answer to a request. It is valid until the next one.
func (e *engine) response(to ts50136.MessageID, result ts50136.Result, data []byte) ts50136.Frame {
	e.scratch = append(append(e.scratch[:0], byte(result)), data...)
	return ts50136.Frame{Header: ts50136.Header{ID: to.Response()}, Data: e.scratch}
}

// echo answers a request outside any conversation, with the TX that it expects.
func (e *engine) echo(request *frame, result ts50136.Result) {
	f := e.response(request.ID, result, nil)
	f.TX, f.RX = request.RX, request.TX+1
	e.transmit(request.seal, &f, request.route)
}
