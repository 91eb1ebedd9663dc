package dc09

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

// An origin is where a piece came from.
type origin struct {
	address netip.AddrPort
	// stream is set for TCP, where a sender can be made to wait.
	stream bool
}

// An input decides what becomes of each piece. It has no sockets.
type input struct {
	receiver      Receiver
	ahead, behind time.Duration
	refusals      *refusals
	replays       *replays
	*backlog

	polls, messages atomic.Uint64
}

func newInput(receiver Receiver, ahead, behind time.Duration, log *slog.Logger) *input {
	return &input{
		receiver: receiver, ahead: ahead, behind: behind,
		refusals: newRefusals(log), replays: newReplays(ahead + behind), backlog: newBacklog(),
	}
}

// A request is a frame on its way through the input.
type request struct {
	wire.Piece
	frame   wire.Frame
	content wire.Content
	from    origin
	now     time.Time

	account  string
	path     int64
	settings record.DC09
	key      wire.Key
}

// A refusal is why a request goes no further, and the reply if it gets one.
type refusal struct {
	reason      record.RefusalReason
	explanation string
	reply       *wire.Frame
}

func because(reason record.RefusalReason, format string, args ...any) *refusal {
	return &refusal{reason: reason, explanation: fmt.Sprintf(format, args...)}
}

// handle calls reply once, now or after a commit, with nil for silence. Reply
// must not block. The result is the path that the piece proved alive, or zero.
func (in *input) handle(p wire.Piece, from origin, now time.Time, reply func([]byte)) (alive int64) {
	r := &request{Piece: p, from: from, now: now}
	if why := in.admit(r); why != nil {
		in.refuse(r, why, reply)
		return 0
	}
	in.refusals.accepted(r.account)

	var before sighting
	if r.frame.Encrypted {
		before = in.replays.find(r.path, r.frame)
	}
	answering := true
	if !before.seen {
		if answering = in.receiver.Heard(r.path, from.address); answering {
			alive = r.path
			in.replays.add(r.path, r.frame, now)
		}
	}
	m := in.message(r, before.seen && (before.overtaken || before.sequence != r.frame.Sequence))
	switch {
	case m != nil:
		if r.frame.Encrypted && !before.seen {
			in.replays.noteMessage(r.path, r.frame)
		}
		in.deliver(r, m, reply)
	case answering:
		in.polls.Add(1)
		reply(r.ack(now))
	default:
		in.refuse(r, errNotStoring, reply)
	}
	return alive
}

var errNotStoring = because(record.NotStored,
	"The receiver could not store it, or is overloaded. It stayed silent so that the panel tries again or elsewhere.")

func (in *input) deliver(r *request, m *record.Message, reply func([]byte)) {
	if !in.enter(r.path, r.from.stream) {
		in.refuse(r, errNotStoring, reply)
		return
	}
	// The socket's buffer is read into again before the commit.
	r.Bytes, r.Body, r.frame.Content, r.content = sample(r.Bytes), nil, nil, wire.Content{}
	in.receiver.Deliver(r.path, r.from.address, m, func(stored bool) {
		defer in.leave(r.path)
		if !stored {
			in.refuse(r, errNotStoring, reply)
			return
		}
		in.messages.Add(1)
		reply(r.ack(time.Now())) // the panel checks the time in it
	})
}

func (r *request) ack(now time.Time) []byte {
	if r.frame.Encrypted {
		return r.key.Ack(r.frame, now).Append(nil, r.Style)
	}
	return r.frame.Reply(wire.Ack).Append(nil, r.Style)
}

func (in *input) refuse(r *request, why *refusal, reply func([]byte)) {
	network := "udp"
	if r.from.stream {
		network = "tcp"
	}
	in.refusals.add(record.Refusal{
		Reason: why.reason, Explanation: why.explanation, Account: r.account, Encrypted: r.frame.Encrypted,
		From: r.from.address, Network: network, Bytes: r.Bytes, Last: r.now,
	})
	if why.reply == nil {
		reply(nil)
		return
	}
	reply(why.reply.Append(nil, r.Style))
}

// admit reads the request, and checks that it is what its account may send.
func (in *input) admit(r *request) *refusal {
	if r.Err != nil {
		return notAFrame(r.Piece)
	}
	var err error
	if r.frame, err = wire.ParseFrame(r.Body); err != nil {
		return because(record.Malformed, "The CRC holds, but %v.", err)
	}
	r.account = r.frame.Account
	if !r.frame.Encrypted {
		if r.content = wire.ParseContent(r.frame.Content); r.account == "" {
			r.account, _ = r.content.Split()
		}
	}
	r.account = strings.ToUpper(r.account[:min(len(r.account), maxAccount)])

	var known bool
	switch {
	case r.frame.Token.IsReply(): // answering could start a loop between two receivers
		return because(record.Reflected, "It is a receiver's %s, not a panel's frame.", r.frame.Token)
	case r.account == "":
		return because(record.Malformed, "The frame names no account. Set one in the panel.")
	}
	if r.path, r.settings, known = in.receiver.Account(r.account); !known {
		return because(record.UnknownAccount, "No DC-09 transmitter in service has the account %s. Add one, or correct the account in the panel.", r.account)
	}
	if why := in.authenticate(r); why != nil {
		return why
	}
	switch r.frame.Token {
	case wire.SIA, wire.ContactID, wire.Null, wire.ExtendedNull:
		return nil
	}
	why := because(record.UnsupportedToken, "The format %+q is not supported, so the answer was DUH. Set the panel to SIA-DCS or ADM-CID.", r.frame.Token)
	why.reply = new(r.frame.Reply(wire.Duh))
	return why
}

// maxAccount is longer than any account that can be registered.
const maxAccount = 32

func notAFrame(p wire.Piece) *refusal {
	switch {
	case errors.Is(p.Err, wire.ErrCRC):
		return because(record.BadCRC, "The frame is damaged: %v.", p.Err)
	case errors.Is(p.Err, wire.ErrCutOff):
		return because(record.Malformed, "The frame is incomplete: %v.", p.Err)
	}
	if name := wire.Recognise(p.Bytes); name != "" {
		return because(record.OtherProtocol, "This looks like %s. Set the sender to SIA DC-09, or point it at another port.", name)
	}
	return because(record.NotAFrame, "These bytes are not SIA DC-09, nor any protocol that Tocsin can name.")
}
