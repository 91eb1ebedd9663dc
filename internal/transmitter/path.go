package transmitter

import (
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A path is one connection to a receiver, from commissioning onwards.
type path struct {
	index uint8
	step  step
	// receiver is the address in use, and home the one that the session was set
	// up with.
	receivers, receiver, home uint8

	master *MasterSet
	// secret is kept until a set-up shows that the master set is good.
	secret *Secret
	export Exporter
	// draft is the master set while it is being agreed.
	draft *MasterSet

	handle uint32
	cipher ts50136.Cipher
	hash   ts50136.Hash
	// previous holds until the receiver is seen to use key (5.5.2).
	key, previous ts50136.Key
	// tx is our next TX, and rx the receiver's.
	tx, rx uint16
	// sealed counts the datagrams under key.
	sealed uint16

	request request
	// answer is our last answer to a request in a datagram of its own.
	answer []byte
	asks   []ask

	// due is when to repeat the request; with none, when to start the handshake.
	due     time.Time
	pollDue time.Time
	// waiting is since when the path has been unable to take an event. It is zero
	// in a session with no request open.
	waiting time.Time
	down    bool
	// roundTrip is smoothed. It is measured once a request has needed no repeat.
	roundTrip time.Duration
	measured  bool
	// backoff counts time-outs since the last answer.
	backoff uint8
	// failures counts sessions and handshakes given up since a session last worked.
	failures uint8
	// stalls counts those of the handshakes in which a receiver stopped answering.
	stalls uint8

	// granted is the agreed interval, and limit the longest that the receiver allows.
	granted, limit time.Duration
	pull           bool
	renegotiate    bool
}

// A request is the one message that awaits its response (5.2.8).
type request struct {
	open bool
	// id stays after the response.
	id    ts50136.MessageID
	tx    uint16
	tries int
	first time.Time
	// event or ticket is set if the request is for one.
	event, ticket uint64
	datagram      []byte
}

type ask struct {
	ticket uint64
	ts50136.Message
}

// maxSealed ends a session whose receiver has not changed the key, before a TX
// can repeat under it.
const maxSealed = 65_000

// drive does what is due on a path.
func (s turn) drive(p *path) {
	if at, ok := s.downAt(p); ok && s.reached(at) {
		s.setDown(p, true)
	}
	if p.request.open && s.reached(p.due) {
		s.timedOut(p)
	}
	if !p.request.open && p.step == live && p.sealed >= maxSealed {
		s.disconnect(p, "the session key is worn out")
	}
	switch {
	case p.request.open:
	case p.step == live:
		s.nextRequest(p)
	case p.step != idle:
		s.handshakeRequest(p)
	case s.reached(p.due):
		s.beginHandshake(p)
		s.handshakeRequest(p)
	}
}

func (s turn) nextDeadline(p *path) time.Time {
	deadline := p.due
	if !p.request.open && p.step == live {
		deadline = p.pollDue
		if at, ok := s.eventAt(p); ok {
			deadline = earlier(deadline, at)
		}
	}
	if at, ok := s.downAt(p); ok {
		deadline = earlier(deadline, at)
	}
	return deadline
}

// nextRequest picks what a session sends next. Events go first, but never twice
// running while a poll is due: a receiver that has restarted acknowledges events
// without taking them as proof of life, and only a poll finds that out.
func (s turn) nextRequest(p *path) {
	upkeep := p.renegotiate || s.reached(p.pollDue)
	at, ok := s.eventAt(p)
	switch {
	case ok && s.reached(at) && (!upkeep || p.request.id != ts50136.MsgEvent):
		s.sendEvent(p)
	case p.renegotiate:
		s.requestSupervision(p)
	case upkeep:
		s.open(p, ts50136.MsgPoll, nil)
	case len(p.asks) > 0:
		a := p.asks[0]
		p.asks = p.asks[1:]
		if a.ID == ts50136.MsgKey {
			a.Data = keyRequest(nil, false, p.cipher)
		}
		s.open(p, a.ID, a.Data)
		p.request.ticket = a.ticket
	}
}

// open sends a new request.
func (s turn) open(p *path, id ts50136.MessageID, data []byte) {
	p.request = request{open: true, id: id, tx: p.tx, first: s.now, datagram: p.request.datagram}
	p.request.datagram = s.seal(p, p.request.datagram[:0], p.key, id, data)
	if p.waiting.IsZero() {
		p.waiting = s.now
	}
	s.transmit(p)
}

func (s turn) transmit(p *path) {
	others := p.fanOut()
	for i := range max(others, 1) {
		if others > 0 {
			p.nextReceiver()
		}
		if i > 0 || p.request.tries > 0 {
			s.w.Counts.Repeated++
		}
		s.w.send(p, p.request.datagram)
	}
	p.request.tries++
	p.due = s.now.Add(s.timeout(p, p.backoff))
}

func (s turn) seal(p *path, dst []byte, key ts50136.Key, id ts50136.MessageID, data []byte) []byte {
	f := ts50136.Frame{Header: ts50136.Header{Handle: p.handle, TX: p.tx, RX: p.rx, ID: id}, Data: data}
	datagram, err := s.w.codec.Seal(dst, key, p.hash, s.ownID(p), &f)
	if err != nil {
		// Sizes, keys and hashes are all checked on their way in.
		panic(err)
	}
	p.tx++
	p.sealed++
	return datagram
}

// receive reports whether the datagram was of use.
func (s turn) receive(p *path, from int, datagram []byte) bool {
	if handle, ok := ts50136.Handle(datagram); !ok || handle != p.handle || p.step == idle {
		return false
	}
	key := p.key
	f, ok := s.authentic(p, key, datagram)
	if ok {
		p.previous = ts50136.Key{}
	} else {
		key = p.previous
		if f, ok = s.authentic(p, key, datagram); !ok {
			return false
		}
	}
	if !f.ID.IsResponse() {
		return s.requested(p, key, &f)
	}

	result, data, err := ts50136.SplitResult(f.Data)
	if err != nil || !p.awaits(&f) {
		return false
	}
	if from >= 0 && from < int(p.receivers) {
		p.receiver = uint8(from)
	}
	p.rx, p.request.open = f.TX+1, false
	s.measure(p)
	switch {
	case result == ts50136.Reestablish:
		s.dropAsk(p)
		s.disconnect(p, "the receiver asked for a new connection")
	case p.step == live:
		s.sessionResponse(p, result, data)
	default:
		s.handshakeResponse(p, result, data)
	}
	if f.HasCommand && p.step > setUpKey {
		s.obey(p, p.key, f.Command)
	}
	return true
}

// awaits reports whether a frame is the response to the open request.
func (p *path) awaits(f *ts50136.Frame) bool {
	r := &p.request
	// The first response of a handshake is the first to show the receiver's TX.
	inSequence := r.id == ts50136.MsgVersion && p.step != live || f.TX-p.rx < ts50136.Window
	return r.open && f.ID == r.id.Response() && f.RX == r.tx+1 && inSequence
}

func (s turn) authentic(p *path, key ts50136.Key, datagram []byte) (ts50136.Frame, bool) {
	f, err := s.w.codec.Decrypt(key, datagram)
	if err != nil || f.Version != ts50136.Version {
		return f, false
	}
	hash := p.hash
	// The hash response already uses the hash that it names.
	if p.step == setUpHash && f.ID == ts50136.MsgHash.Response() && len(f.Data) == 2 && ts50136.Result(f.Data[0]) == ts50136.Ack {
		hash = ts50136.Hash(f.Data[1])
	}
	return f, s.w.codec.Verify(hash, p.receiverID())
}

func (s turn) sessionResponse(p *path, result ts50136.Result, data []byte) {
	r := &p.request
	p.waiting, p.failures = time.Time{}, 0
	s.setDown(p, false)
	switch {
	case r.ticket != 0:
		s.askAnswered(p, result, data)
	case r.id == ts50136.MsgEvent:
		s.eventAnswered(p, result)
	case r.id == ts50136.MsgSupervision:
		s.supervisionAnswered(p, result, data)
	default:
		s.w.Counts.Polls++
		p.pollDue = r.first.Add(s.pollPause(p))
	}
	// Another node can acknowledge an event without having the session. The first
	// node's counters are then behind for good, so there is no way back.
	if p.step == live && p.receiver != p.home {
		s.disconnect(p, "another receiver answered")
	}
}

func (s turn) askAnswered(p *path, result ts50136.Result, data []byte) {
	r := &p.request
	if r.id == ts50136.MsgKey && result == ts50136.Ack {
		if key, ok := p.sessionKey(data); ok {
			s.changeKey(p, p.key, key)
		} else {
			result = ts50136.UnknownResult
		}
		data = nil
	}
	s.report(p, Happening{
		Kind: Answered, Ticket: r.ticket, Message: r.id, Result: result, Data: append([]byte(nil), data...),
		Tries: r.tries, Elapsed: s.now.Sub(r.first),
	})
	r.ticket = 0
}

func (s turn) dropAsk(p *path) {
	if r := &p.request; r.ticket != 0 {
		s.report(p, Happening{Kind: Unanswered, Ticket: r.ticket, Message: r.id, Tries: r.tries})
		r.ticket = 0
	}
}

// sessionKey reads a key message that carries a session key.
func (p *path) sessionKey(data []byte) (ts50136.Key, bool) {
	m, err := ts50136.ParseKeyExchange(data)
	if err != nil || m.Master {
		return ts50136.Key{}, false
	}
	key, err := ts50136.NewKey(p.cipher, m.Key)
	return key, err == nil
}

func (s turn) changeKey(p *path, previous, key ts50136.Key) {
	p.previous, p.key, p.sealed = previous, key, 0
	s.report(p, Happening{Kind: KeyChanged})
}

// disconnect ends the session or handshake. The next starts at once, unless that
// has just been tried.
func (s turn) disconnect(p *path, reason string) {
	if p.step == live {
		s.report(p, Happening{Kind: Disconnected, Text: reason})
	}
	s.dropAsk(p)
	p.step, p.request.open, p.due = idle, false, s.now
	if p.failures > 0 && p.backoff == 0 {
		p.due = s.now.Add(s.timeout(p, p.failures-1))
	}
	if p.failures++; p.failures == 0 {
		// Wrap to a count that still backs off fully.
		p.failures = 128
	}
	if p.waiting.IsZero() {
		p.waiting = s.now
	}
}
