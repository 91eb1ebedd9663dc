package rct

import (
	"encoding/binary"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// attemptLife is how long a commissioning or set-up may rest between steps.
const attemptLife = 2 * time.Minute

// An attempt is a commissioning or a connection set-up in progress.
//
// Anyone can replay the version request that opens one, so answering it leaves
// no state. The answer's TX is the path's challenge, and the attempt begins with
// the request that returns it as its RX.
type attempt struct {
	counters
	// under is the handle of the secret or master set.
	under   uint32
	key     ts50136.Key
	expires instant
	// cipher is for the key that the attempt will give.
	cipher ts50136.Cipher

	// offered is the session key that a set-up has given.
	offered *key

	// issued is the handle that a commissioning has given.
	issued   uint32
	deviceID ts50136.DeviceID
	// identified and introduced are set once the transmitter's and our Device ID
	// have been exchanged. Until then that side hashes with zeros.
	identified, introduced bool
}

// attemptUnder returns p's attempt if it is under the given handle's key.
func (p *path) attemptUnder(handle uint32) *attempt {
	if p.attempt != nil && p.attempt.under == handle {
		return p.attempt
	}
	return nil
}

func (e *engine) setAttempt(p *path, a *attempt) {
	if p.attempt != nil && p.attempt.issued != 0 {
		e.reindex(p, func() { p.attempt = a })
	}
	p.attempt = a
}

func isGreeting(f *frame) bool { return f.ID == ts50136.MsgVersion && f.RX == 0 }

// step places an authentic frame under a secret or master key. It returns the
// attempt if the frame is that attempt's next request, and otherwise deals with it.
func (e *engine) step(p *path, under uint32, f *frame) (*attempt, reason) {
	a := p.attemptUnder(under)
	switch {
	case f.ID.IsResponse():
		return nil, outOfSequence
	case isGreeting(f):
		return nil, e.greet(p, f)
	case f.Version != ts50136.Version:
		return nil, wrongVersion
	case p.challenge != 0 && f.RX == p.challenge:
		a = &attempt{under: under, key: f.seal.key, cipher: ts50136.AES256}
		a.nextTX = f.RX
	case a == nil:
		return nil, outOfSequence
	case a.place(f.Header, false) == repeated:
		return nil, e.replyAgain(&a.counters, f)
	case a.place(f.Header, false) != fresh:
		return nil, outOfSequence
	case a.owed:
		return nil, awaitingCommit
	}
	settingUp := p.masterSet(under) != nil
	if settingUp {
		e.excuse(p)
	}
	if settingUp && len(e.pacing.line) >= 2*e.mostUnderWay() || !settingUp && !e.room(setUp) {
		return nil, overloaded
	}
	if a != p.attempt {
		p.challenge = 0
		e.setAttempt(p, a)
	}
	a.advance(f)
	a.expires = e.now + attemptLife
	return a, accepted
}

func (e *engine) greet(p *path, f *frame) reason {
	// No attempt can finish now, and another node may be able to take it.
	if e.failingSince != never {
		return notStoring
	}
	if !e.takeTurn(p, e.mostUnderWay()) {
		return overloaded
	}
	for p.challenge == 0 {
		p.challenge = binary.BigEndian.Uint16(e.randomBytes(2))
	}
	result, data := anytime(f)
	answer := e.response(f.ID, result, data)
	answer.TX, answer.RX = p.challenge-1, f.TX+1
	e.transmit(f.seal, &answer, f.route)
	return accepted
}

// answer replies to an attempt's last request.
func (e *engine) answer(a *attempt, f *frame, result ts50136.Result, data []byte) {
	e.answerLater(a, f.ID, f.seal, result, data)
}

// answerLater is answer for a request of which only the ID and the seal were kept.
func (e *engine) answerLater(a *attempt, id ts50136.MessageID, s seal, result ts50136.Result, data []byte) {
	response := e.response(id, result, data)
	e.reply(&a.counters, s, &response)
}
