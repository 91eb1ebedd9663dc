package dc09

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	wire "github.com/tocsin-arc/tocsin/internal/wire/dc09"
)

var key = []byte(secret)

func detail(e alarm.Event, name string) string {
	if i := slices.IndexFunc(e.Details, func(d alarm.Detail) bool { return d.Name == name }); i >= 0 {
		return e.Details[i].Value
	}
	return ""
}

func TestWhatPanelsSendIsAccepted(t *testing.T) {
	for name, c := range map[string]struct{ header, content, codes string }{
		"leftovers for a timestamp": {`"SIA-DCS"0001L0#1111`, "[#1111|NFA1]\x00\xff\r\n]x", "[FA]"},
		"a one-letter account":      {`"SIA-DCS"0001L0#a`, "[#a|NFA1]", "[FA]"},
		"another account inside":    {`"ADM-CID"0001L0#1111`, "[#9|1110 01 001]", "[110]"},
		"no account inside":         {`"SIA-DCS"0000R1234L#1111`, "[Nid1/ti10:00:01/ri1/CL]", "[CL]"},
		"no account outside":        {`"SIA-DCS"0001L0`, "[#1111|NFA1]", "[FA]"},
		"the wrong token":           {`"SIA-DCS"0001L0#1111`, "[#1111|1110 01 001]", "[110]"},
		"an alarm as a link test":   {`"NULL"0000L0#1111`, "[#1111|NFA1]", "[FA]"},
		"a link test with account":  {`"NULL"0000L0#1111`, "[#1111|]", "[]"},
		"a bare link test":          {`"NULL"0000L0#1111`, "", "[]"},
		"an extended link test":     {`"XNM"0000L0#1111`, "[][J1]", "[]"},
		"an unreadable payload":     {`"SIA-DCS"0001L0#1111`, "[#1111|???]", "[]"},
		"an unreadable tail alone":  {`"SIA-DCS"0001L0#1111`, "[]NFA1", "[]"},
		"a test as an event":        {`"SIA-DCS"0001L0#1111`, "[#1111|NRP0]", "[RP]"},
		"a SIA test as a poll":      {`"SIA-DCS"0001L0#A`, "[#A|Nri0/RP0000]", "[]"},
		"a 602 as a poll":           {`"ADM-CID"0001L0#A`, "[#A|1602 00 000]", "[]"},
		"a test beside an alarm":    {`"SIA-DCS"0001L0#A`, "[#A|NRP/FA1]", "[RP FA]"},
	} {
		b := newBench(t, Config{})
		header := c.header[strings.LastIndex(c.header, `"`)+1:]
		equal(t, name, b.send(framed("%s%s", c.header, c.content)), `"ACK"`+header+"[]")
		equal(t, name, fmt.Sprint(b.codes(), b.heard), c.codes+" 1")
		equal(t, name+" is stored", len(b.messages) == 1, c.codes != "[]" || strings.Contains(name, "unreadable"))
	}
}

func TestExtendedDataAndTimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Config{})
		b.send(framed(`"SIA-DCS"0001L0#1111[#9|NFA1^Oven^/FA2][IK%sche][Vhttps://example.com/1][X9.5][Y53.1][TF][K00FF][H23:59:50,12-31-1999]_00:00:00,01-01-2000`, "\xfc"))
		b.send(framed(`"SIA-DCS"0002L0#1111[NFA1][H01:00:00,01-01-2000]_01:00:00,01-01-2000xyz`))
		events := b.events()
		e, local := events[0], events[2]
		equal(t, "text", e.Text+"|"+events[1].Text, "Oven, Küche|Küche")
		equal(t, "details", fmt.Sprint(e.Details), "[{account 9} {link https://example.com/1} {longitude 9.5} {latitude 53.1} {trigger fire}]")
		equal(t, "age", e.Sent.Sub(e.Occurred), 10*time.Second)
		equal(t, "a wrong clock gives no times", local.Sent.IsZero() && local.Occurred.IsZero(), true)
		equal(t, "skew", detail(local, "panel clock"), "2000-01-01 01:00:00, 1h0m0s ahead of the receiver's")
		equal(t, "tail", detail(local, "unread bytes after the data"), `"xyz"`)
	})
}

func TestARetryHasTheDigestOfItsFirstTry(t *testing.T) {
	b := newBench(t, Config{})
	for i, data := range []string{"#2222|NBA1", "#2222|NBA1", "#2222|NBA2"} {
		b.send(text(sealed(key, wire.SIA, 7, "2222", data, time.Duration(-i)*time.Second)))
	}
	m := b.messages
	equal(t, "sequence, retry, other", fmt.Sprint(m[1].Sequence, m[0].Digest == m[1].Digest, m[1].Digest == m[2].Digest), "7 true false")
}

func TestRefusals(t *testing.T) {
	asHex, _ := hex.DecodeString(secret + secret)
	for _, c := range []struct {
		frame, reply string
		reason       record.RefusalReason
		says         string
	}{
		{framed(`"SIA-DCS"0001L0#beef[NFA1]`), "", record.UnknownAccount, "BEEF"},
		{framed(`"SIA-DCS"0001L0#2222[NFA1]`), "", record.NotEncrypted, "has a key"},
		{framed(`"NULL"0000L0#2222[]`), "", record.NotEncrypted, "has a key"},
		{text(sealed(key, wire.SIA, 1, "1111", "NFA1", 0)), "", record.KeyMissing, "no key"},
		{text(sealed(make([]byte, 24), wire.SIA, 1, "2222", "NFA1", 0)), "", record.KeyMismatch, "the same key"},
		{text(sealed(asHex, wire.SIA, 1, "4444", "NFA1", 0)), "", record.KeyMismatch, "as the key in hex"},
		{text(sealed(hex.AppendEncode(nil, key), wire.Null, 0, "2222", "", 0)), "", record.KeyMismatch, "as the key in text"},
		{text(sealed(key, wire.SIA, 1, "2222", "#3333|NFA1", 0)), "", record.OtherAccount, "3333"},
		{framed(`"*SIA-DCS"0001L0#2222[ABC`), "", record.Malformed, "whole blocks"},
		{framed(`"ADM-42"0001R2L0#1111[#1111|31]`), `"DUH"0001R2L0#1111[]`, record.UnsupportedToken, "ADM-42"},
		{framed(`"ACK"0001L0#1111[]`), "", record.Reflected, "ACK"},
		{framed(`"NULL"0000L0[]`), "", record.Malformed, "no account"},
		{strings.Replace(framed(`"SIA-DCS"0001L0#1111[NFA1]`), "FA", "FR", 1), "", record.BadCRC, "its bytes give"},
		{"\x46#123456\x9d", "", record.OtherProtocol, "DC-03"},
		{"\nSR0001L0001    006969XX    [ID00000000]\r", "", record.OtherProtocol, "Osborne-Hoffman"},
		{"\x01\x02\x03", "", record.NotAFrame, "not SIA DC-09"},
	} {
		b := newBench(t, Config{})
		equal(t, "reply to "+c.frame, b.send(c.frame), c.reply)
		equal(t, "stored or heard", len(b.messages)+b.heard, 0)
		list := b.Refusals()
		if len(list) != 1 || list[0].Reason != c.reason || !strings.Contains(list[0].Explanation, c.says) ||
			string(list[0].Bytes) != c.frame || list[0].From.String() != "192.0.2.1:9" || strings.Contains(list[0].Explanation, secret) {
			t.Errorf("%q: %+v", c.frame, list)
		}
	}
}

func TestAnEncryptedFrameGetsAnEncryptedAck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Config{})
		reply, _ := wire.ParseFrame([]byte(b.send(text(sealed(key, wire.SIA, 12, "3333", "#2222|NFA1", 0)))))
		k, _ := wire.NewKey(key)
		content, err := k.Open(reply)
		equal(t, "reply", fmt.Sprint(reply.Token, reply.Encrypted, reply.Header, err, content.Time.Equal(time.Now())), fmt.Sprint(wire.Ack, true, "0012L0#3333", nil, true))
		equal(t, "inner account", detail(b.events()[0], alarm.DetailAccount), "2222")
	})
}

func TestTheTimeWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const nak = `"NAK"0000R0L0A0[]_00:00:00,01-01-2000`
		time.Sleep(900 * time.Millisecond)
		for skew, accepted := range map[time.Duration]bool{20: true, 21: false, -40: true, -41: false, -3e8: false} {
			b := newBench(t, Config{})
			reply := b.send(text(sealed(key, wire.SIA, 1, "2222", "NFA1", skew*time.Second)))
			equal(t, fmt.Sprint("a NAK at ", int(skew)), reply == nak, !accepted)
			equal(t, "stored and heard", len(b.messages)+b.heard == 2, accepted)
		}
		b := newBench(t, Config{Ahead: time.Minute})
		b.send(text(sealed(key, wire.Null, 0, "2222", "", time.Minute)))
		equal(t, "heard within a wider window", b.heard, 1)

		for range nakLoopAfter {
			b.send(text(sealed(key, wire.SIA, 1, "2222", "NFA1", time.Hour)))
		}
		equal(t, "reasons", fmt.Sprint(b.reasons()), "[clock nak_loop]")
		equal(t, "resolved", b.Refusals()[0].Resolved, false)
		b.send(text(sealed(key, wire.SIA, 1, "2222", "NFA1", 0)))
		equal(t, "the retry", fmt.Sprint(b.codes(), b.Refusals()[0].Resolved), "[FA] true")
	})
}

func TestARecordingProvesNoLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, Config{})
		poll := sealed(key, wire.Null, 0, "2222", "", 20*time.Second)
		ack, _ := wire.ParseFrame([]byte(b.send(text(poll))))
		for i := range 70 {
			// Anyone can change the header and the case, or put a block of pad in front.
			poll.Header, poll.Content = wire.Header(uint16(i), "2222"), bytes.ToLower(poll.Content)
			b.send(text(poll))
			longer := poll
			longer.Content = append(bytes.Repeat([]byte("0"), 32), poll.Content...)
			b.send(text(longer))
			// Another node has never seen the ACK.
			other := newBench(t, Config{})
			ack.Token = wire.Null
			equal(t, "reply to a reflected ACK", other.send(text(ack)), "")
			equal(t, "its reason", fmt.Sprint(other.reasons()), "[reflected]")
			b.send(text(sealed(key, wire.Null, 0, "3333", "", 0)))
			time.Sleep(time.Second)
		}
		equal(t, "proofs of life, with those of the other account", b.heard, 1+70)
	})
}

func TestARecordedRestoreEndsNoAlarm(t *testing.T) {
	b := newBench(t, Config{})
	restore := sealed(key, wire.SIA, 1, "2222", "#2222|NBR1", 0)
	b.send(text(restore))
	b.send(text(restore))
	restore.Header = wire.Header(3, "2222")
	b.send(text(restore))
	events := b.events()
	equal(t, "a retry keeps its point", events[1].Point, events[0].Point)
	equal(t, "a replay has none, and says so", events[2].Point == "" && detail(events[2], "possible replay") != "", true)
}

// Where every frame has sequence 0000, the store takes only the latest for a repeat.
func TestARecordedRestoreEndsNoLaterAlarmUnderItsOwnSequenceNumber(t *testing.T) {
	b := newBench(t, Config{})
	restore := text(sealed(key, wire.SIA, 0, "2222", "#2222|NBR1", 0))
	b.send(restore)
	b.send(text(sealed(key, wire.Null, 0, "2222", "", 0)))
	b.send(restore)
	b.send(text(sealed(key, wire.SIA, 0, "2222", "#2222|NBA1", 0)))
	b.send(restore)
	b.send(restore)
	var got []string
	for _, e := range b.events() {
		got = append(got, fmt.Sprint(e.Code, " ", e.Point != "", " ", e.Doubted()))
	}
	equal(t, "code, has a point, doubted", strings.Join(got, ", "), "BR true false, BR true false, BA true false, BR false true, BR false true")
}

func TestAReceiverThatCannotStoreIsSilent(t *testing.T) {
	b := newBench(t, Config{})
	b.failing = true
	poll := text(sealed(key, wire.Null, 0, "2222", "", 0))
	equal(t, "replies", b.send(poll)+b.send(poll)+b.send(framed(`"SIA-DCS"0001L0#1111[NFA1]`)), "")
	equal(t, "reasons", fmt.Sprint(b.reasons()), "[not_stored not_stored]")
}

func TestOneAccountCannotFillTheQueue(t *testing.T) {
	b := newBench(t, Config{})
	b.hold = true
	for i := range 2 * maxBacklog {
		b.send(framed(`"SIA-DCS"%04dL0#1111[NFA1]`, i))
	}
	b.send(framed(`"SIA-DCS"0001L0#A[NFA1]`))
	equal(t, "queued", len(b.messages), maxBacklog+1)
}

func TestTheListAndTheLogAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		b := newBench(t, Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
		for range 3 {
			b.send(framed(`"NULL"0000L0#2222[]`))
		}
		for i := range 5 * maxRefusals {
			time.Sleep(time.Millisecond)
			b.send(framed(`"SIA-DCS"0001L0#F%d[%s]`, i, strings.Repeat("x", 1000)))
		}
		list := b.Refusals()
		oldest := list[len(list)-1]
		equal(t, "entries", len(list), maxRefusals+1)
		equal(t, "newest", fmt.Sprint(list[0].Account, " ", len(list[0].Bytes)), fmt.Sprint("F999 ", maxSample))
		equal(t, "oldest", fmt.Sprint(oldest.Account, " ", oldest.Count), "2222 3")
		equal(t, "accounts remembered", len(b.input.refusals.open), maxRefusals+1)
		equal(t, "log lines", strings.Count(log.String(), "frame refused"), 2)
	})
}
