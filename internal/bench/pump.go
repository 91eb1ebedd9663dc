package bench

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A pump saturates a receiver. It is the least of a transmitter, many times over,
// so that it takes little of the machine that it shares with the receiver.
type pump struct {
	conn     *udp.Conn
	to       netip.AddrPort
	receiver ts50136.DeviceID
	// sessions has that of handle n at n-1.
	sessions []session
	codec    *ts50136.Codec
	in, out  []udp.Packet
}

type session struct {
	key    ts50136.Key
	id     ts50136.DeviceID
	tx, rx uint16
	// answered counts the requests of this round, and waiting is the last if it is open.
	answered int
	waiting  []byte
}

func newPump(to netip.AddrPort, sessions []session) (*pump, error) {
	conn, err := udp.Listen("127.0.0.1:0")
	return &pump{
		conn: conn, to: to, sessions: sessions, codec: ts50136.NewCodec(nil), in: udp.NewBatch(ts50136.MinDatagram),
	}, err
}

// A round is what each session is to send.
type round struct {
	// request returns a session's nth request.
	request func(n int) ts50136.Message
	// took, if set, is given the data of each response.
	took func(*session, ts50136.MessageID, []byte)
	// window is the most requests that may be open at once.
	window int
	// The round ends when each session has had so many answers, or else after a time.
	each  int
	lasts time.Duration
}

// repeatAfter is the silence after which all open requests are taken for lost.
const repeatAfter = 2 * time.Second

// run returns how many requests were acknowledged. It leaves none open.
func (p *pump) run(ctx context.Context, r round) (acknowledged int, err error) {
	ready := make(chan int, len(p.sessions))
	for i := range p.sessions {
		p.sessions[i].answered = 0
		ready <- i
	}
	end, open, silences := time.Now().Add(r.lasts), 0, 0
	for ctx.Err() == nil {
		now := time.Now()
		for p.out = p.out[:0]; open < r.window && len(ready) > 0 && (r.each > 0 || now.Before(end)); open++ {
			p.ask(<-ready, r.request)
		}
		if open == 0 {
			return acknowledged, nil
		}
		if err := errors.Join(p.conn.Write(p.out), p.conn.SetReadDeadline(now.Add(repeatAfter))); err != nil {
			return 0, err
		}
		n, err := p.conn.Read(p.in)
		if errors.Is(err, os.ErrDeadlineExceeded) && silences < 30 {
			silences++
			err = p.repeat()
		}
		if err != nil {
			return 0, err
		}
		for _, packet := range p.in[:n] {
			i, err := p.take(packet.Data, r.took)
			if err != nil {
				return 0, err
			}
			if i < 0 {
				continue
			}
			open, acknowledged, silences = open-1, acknowledged+1, 0
			if p.sessions[i].answered != r.each {
				ready <- i
			}
		}
	}
	return 0, context.Cause(ctx)
}

func (p *pump) ask(i int, request func(int) ts50136.Message) {
	s := &p.sessions[i]
	m := request(s.answered)
	s.tx++
	f := ts50136.Frame{Header: ts50136.Header{Handle: uint32(i + 1), TX: s.tx, RX: s.rx, ID: m.ID}, Data: m.Data}
	s.waiting, _ = p.codec.Seal(s.waiting[:0], s.key, ts50136.SHA256, &s.id, &f) // it fits, and has a key
	p.out = append(p.out, udp.Packet{Data: s.waiting, Remote: p.to})
}

func (p *pump) repeat() error {
	p.out = p.out[:0]
	for i := range p.sessions {
		if s := &p.sessions[i]; len(s.waiting) > 0 {
			p.out = append(p.out, udp.Packet{Data: s.waiting, Remote: p.to})
		}
	}
	return p.conn.Write(p.out)
}

// take returns the session whose open request a datagram answers, or -1.
func (p *pump) take(datagram []byte, took func(*session, ts50136.MessageID, []byte)) (int, error) {
	handle, _ := ts50136.Handle(datagram)
	if handle == 0 || int(handle) > len(p.sessions) {
		return -1, nil
	}
	s := &p.sessions[handle-1]
	f, err := p.codec.Decrypt(s.key, datagram)
	if err != nil || !p.codec.Verify(ts50136.SHA256, &p.receiver) || len(s.waiting) == 0 || f.RX != s.tx+1 {
		return -1, nil //nolint:nilerr // a second answer to a request that was repeated
	}
	result, data, _ := ts50136.SplitResult(f.Data)
	if result != ts50136.Ack {
		return -1, fmt.Errorf("%v: %v", f.ID, result)
	}
	s.rx, s.waiting = f.TX+1, s.waiting[:0]
	s.answered++
	if took != nil {
		took(s, f.ID.Request(), data)
	}
	return int(handle - 1), nil
}

// connect sets up every session, whose keys are the master keys until then.
func (p *pump) connect(ctx context.Context) error {
	steps := []ts50136.Message{
		{ID: ts50136.MsgVersion, Data: []byte{ts50136.Version}},
		{ID: ts50136.MsgKey, Data: ts50136.KeyExchange{}.Append(nil)},
		{ID: ts50136.MsgSupervision, Data: ts50136.Supervision{Interval: time.Minute}.Append(nil)},
	}
	_, err := p.run(ctx, round{
		request: func(n int) ts50136.Message { return steps[n] },
		took: func(s *session, id ts50136.MessageID, data []byte) {
			if given, err := ts50136.ParseKeyExchange(data); err == nil && id == ts50136.MsgKey {
				s.key, _ = ts50136.NewKey(ts50136.AES256, given.Key) // a wrong one shows at the next step
			}
		},
		window: 1000, each: len(steps),
	})
	return err
}
