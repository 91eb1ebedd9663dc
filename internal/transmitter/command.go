package transmitter

import (
	"bytes"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// lostAnswers is how many of our answers may go astray before we send a request,
// which unlike an answer is repeated and stops our TX from leaving the window.
const lostAnswers = 3

// requested takes a request that the receiver sent in a datagram of its own.
func (s turn) requested(p *path, key ts50136.Key, f *ts50136.Frame) bool {
	// An answer would overtake our open request, whose repeats would then be too
	// old. The receiver embeds its command in the response instead.
	if p.step != live || p.request.open {
		return false
	}
	if f.TX == p.rx-1 && len(p.answer) > 0 {
		s.w.Counts.Repeated++
		s.w.send(p, p.answer)
		return true
	}
	unheard := p.tx - f.RX
	if f.TX-p.rx >= ts50136.Window || unheard > ts50136.Window {
		return false
	}
	p.rx = f.TX + 1
	if p.pull {
		p.pollDue = s.now.Add(s.pollPause(p))
	}
	s.obey(p, key, f.Message())
	if f.HasCommand {
		s.obey(p, key, f.Command)
	}
	if unheard >= lostAnswers {
		p.pollDue = s.now
	}
	return true
}

// obey carries out a command that came under the given key, and answers it in a
// datagram that is not acknowledged.
func (s turn) obey(p *path, key ts50136.Key, m ts50136.Message) {
	if m.ID.IsResponse() {
		return
	}
	// A key push is answered under the old key. Any other answer under the new
	// one shows the receiver that we have it.
	if m.ID != ts50136.MsgKey {
		key = p.key
	}
	result, data := s.carryOut(p, key, m)
	s.w.data = append(append(s.w.data[:0], byte(result)), data...)
	p.answer = s.seal(p, p.answer[:0], key, m.ID.Response(), s.w.data)
	s.w.send(p, p.answer)
}

func (s turn) carryOut(p *path, key ts50136.Key, m ts50136.Message) (ts50136.Result, []byte) {
	switch m.ID {
	case ts50136.MsgPoll:
		s.w.Counts.Polls++
		return ts50136.Ack, nil
	case ts50136.MsgKey:
		next, ok := p.sessionKey(m.Data)
		if !ok {
			return ts50136.Nak, nil
		}
		s.changeKey(p, key, next)
		return ts50136.Ack, ts50136.KeyExchange{Push: true}.Append(nil)
	case ts50136.MsgSetTime:
		now, err := ts50136.ParseTime(m.Data)
		if err != nil || now.IsZero() {
			return ts50136.Nak, nil
		}
		s.offset = now.Sub(s.now)
		s.report(p, Happening{Kind: TimeSet, Elapsed: s.offset})
		return ts50136.Ack, nil
	case ts50136.MsgSupervision:
		change, err := ts50136.ParseSupervision(m.Data)
		if err != nil {
			return ts50136.Nak, nil
		}
		if change.Interval != 0 && change.Interval < s.wantedInterval(p) {
			p.limit = change.Interval
		}
		s.supervise(p, change)
		return ts50136.Ack, m.Data
	case ts50136.MsgTransparent:
		return s.transparent(p, bytes.Clone(m.Data))
	case ts50136.MsgPMTU:
		return ts50136.Ack, ts50136.AppendSize(nil, ts50136.MaxDatagram)
	default:
		return ts50136.NotSupported, nil
	}
}

func (s turn) transparent(p *path, data []byte) (ts50136.Result, []byte) {
	s.report(p, Happening{Kind: Transparent, Data: data})
	if s.options.Transparent == nil {
		return ts50136.Ack, nil
	}
	reply := s.options.Transparent(data)
	if len(reply) >= ts50136.MaxData {
		return ts50136.Nak, nil
	}
	return ts50136.Ack, reply
}
