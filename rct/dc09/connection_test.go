package dc09

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func alarmFrame(sequence int) string { return framed(`"SIA-DCS"%04dL0#1111[NFA1/BA2]`, sequence) }
func ackFrame(sequence int) string   { return framed(`"ACK"%04dL0#1111[]`, sequence) }

func TestRepliesWaitForTheCommitAndKeepTheirOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Config{})
		b.hold = true
		l := b.connect()
		l.write(alarmFrame(9), "garbage", framed(`"NULL"0000L0#A[]`), framed(`"NULL"0000L0#BAD[]`), alarmFrame(8))
		equal(t, "before the commit", l.state(), "silent")
		synctest.Wait()
		equal(t, "events of the first message", len(b.messages[0].Events), 2)
		b.commit()
		l.expect(ackFrame(9) + framed(`"ACK"0000L0#A[]`) + ackFrame(8))
	})
}

func TestAFastSenderIsMadeToWaitAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Config{})
		b.hold = true
		var frames, acks string
		for i := range 3 * maxUnanswered {
			frames, acks = frames+alarmFrame(i), acks+ackFrame(i)
		}
		lines := []*line{b.connect(), b.connect(), b.connect()}
		for _, l := range lines {
			go func() { _, _ = io.WriteString(l, frames) }() // a lost frame shows as a missing reply
		}
		synctest.Wait()
		equal(t, "queued", len(b.messages), maxBacklog)
		b.commit()
		for _, l := range lines {
			l.expect(acks)
		}
	})
}

func TestTheLargestFrameFits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newBench(t, Config{}).connect()
		const start = `"SIA-DCS"0001L0#1111[NFA1|A`
		largest := framed("%s%s]", start, strings.Repeat("x", 0xFFF-len(start)-1))
		l.write(largest, strings.Repeat("junk", 9000), largest, largest[:3000], alarmFrame(2))
		l.expect(ackFrame(1) + ackFrame(1) + ackFrame(2))
	})
}

func TestTimeouts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Config{})
		panel, mute, dribbler, deaf := b.connect(), b.connect(), b.connect(), b.connect()
		panel.poll("1111")
		panel.write(alarmFrame(1)[:20])
		deaf.write(alarmFrame(2))
		go func() {
			for err := error(nil); err == nil; time.Sleep(7 * time.Second) {
				_, err = io.WriteString(dribbler, "0")
			}
		}()
		time.Sleep(strangerTimeout + time.Minute)
		equal(t, "mute, dribbling, not reading", fmt.Sprint([]string{mute.state(), dribbler.state(), deaf.state()}), "[closed closed closed]")
		equal(t, "reasons", fmt.Sprint(b.reasons()), "[malformed not_a_frame]")

		time.Sleep(25 * time.Hour)
		panel.poll("1111")
		time.Sleep(idleTimeout)
		equal(t, "at last", panel.state(), "closed")
	})
}

func TestSurplusConnectionsStarveNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Config{MaxConnections: 6})
		panel := b.connect()
		panel.poll("1111")
		for range 50 {
			b.connect()
			b.connect().poll("A")
			synctest.Wait()
		}
		newcomer := b.connect()
		b.connect()
		newcomer.write(framed(`"SIA-DCS"0001L0#A[NFA1]`))
		newcomer.expect(framed(`"ACK"0001L0#A[]`))
		panel.poll("1111")
		open, _ := b.connections.counts()
		equal(t, "open", open, 6)
	})
}

func TestRepliesOutliveAHalfCloseAndAShutdown(t *testing.T) {
	f := &fake{hold: true}
	s, stop := listen(t, f)
	halfClosed, stream, datagram := dial(t, "tcp", s), dial(t, "tcp", s), dial(t, "udp", s)
	for _, l := range []*line{halfClosed, stream, datagram} {
		l.write(alarmFrame(1))
	}
	if err := halfClosed.Conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	for len(f.events()) < 6 {
		time.Sleep(time.Millisecond)
	}
	stop()
	f.commit()
	for _, l := range []*line{halfClosed, stream, datagram} {
		l.expect(ackFrame(1))
	}
}

func TestBadConfiguration(t *testing.T) {
	for _, c := range []Config{{Ahead: time.Millisecond}, {Behind: 2 * time.Hour}, {MaxConnections: -1}, {Address: "127.0.0.1"}} {
		if _, err := Listen(c, new(fake)); err == nil {
			t.Errorf("%+v was taken", c)
		}
	}
}
