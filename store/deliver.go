package store

import (
	"bytes"
	"cmp"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

// A sender is a path that a batch has a message from, or that path's sibling, with
// the receipt of its latest message.
type sender struct {
	*db.SendersRow
	sibling *sender
	// changed is set once the receipt is for a message of this batch.
	changed bool
}

func (s *sender) hasSent() bool { return s.HasReceipt || s.changed }

func (s *sender) isDC09() bool { return alarm.Protocol(s.Protocol) == alarm.DC09 }

// mayChangeKey is false for nearly every message, and then no key need be decrypted.
func (s *sender) mayChangeKey(m *record.Message) bool {
	return !s.isDC09() && (m.KeyID != s.SessionID || m.KeyID == 0)
}

type dc09Key struct {
	path     int64
	sequence int32
}

type dc09Receipt struct {
	db.Dc09Receipt
	// found is what the database has.
	found dc09Mark
}

func (b *batch) deliver(s *sender, m *record.Message, at time.Time) record.Outcome {
	switch {
	case s == nil || m == nil:
		return record.Refused
	case s.isDC09():
		return b.deliverDC09(s, m, at)
	}
	if s.hasSent() && s.KeyID == m.KeyID && s.Ordinal >= int32(m.Ordinal) {
		return record.Duplicate
	}
	// An earlier change of this batch may have replaced the session key.
	if p := b.paths[s.ID]; s.mayChangeKey(m) || p != nil && p.ring != nil {
		k := b.keyring(p)
		before := k.session
		if !k.confirm(m.KeyID) {
			return record.Refused
		}
		if k.session != before {
			p.revise()
		}
	}
	if original := b.earlierCopies[m]; original != 0 {
		// The transmitter has moved on, so its latest message stays what it was.
		if b.store(s, m, original, at); !s.hasSent() {
			s.Digest = make([]byte, len(m.Digest))
		}
	} else {
		original = s.repeated(m)
		s.EventID = b.store(s, m, original, at)
		s.OriginalID, s.Digest, s.Occurred = cmp.Or(original, s.EventID), m.Digest[:], timeOfMessage(m)
	}
	s.KeyID, s.Ordinal, s.changed = m.KeyID, int32(m.Ordinal), true
	return record.Applied
}

// timeOfMessage is zero if m gave none.
func timeOfMessage(m *record.Message) time.Time {
	if m.Digest == [16]byte{} || len(m.Events) == 0 {
		return time.Time{}
	}
	return plausibleTime(m.Events[0].Occurred, time.Time{})
}

// latest returns the path of the transmitter's latest message, or nil.
func (s *sender) latest() *sender {
	switch other := s.sibling; {
	case other != nil && other.hasSent() && (!s.hasSent() || other.EventID > s.EventID):
		return other
	case s.hasSent():
		return s
	}
	return nil
}

// repeated returns the first event of the message that m was sent again for, or 0.
func (s *sender) repeated(m *record.Message) int64 {
	latest := s.latest()
	if latest == nil || m.Digest == [16]byte{} || latest.KeyID == m.KeyID || !bytes.Equal(latest.Digest, m.Digest[:]) {
		return 0
	}
	return latest.OriginalID
}

// overtakeWindow is by the transmitter's clock. It is short because a clock that
// is reset at each power-up gives new events the times of old ones.
const overtakeWindow = 10 * time.Minute

// overtaken reports whether a later message has come by the other path. That happens
// when m waits in a node that cannot commit, while the transmitter sends it again
// and carries on. Taken as new, a stale restore would clear a live condition.
func (s *sender) overtaken(m *record.Message) bool {
	latest, at := s.latest(), timeOfMessage(m)
	if latest == nil || latest == s || at.IsZero() {
		return false
	}
	ahead := latest.Occurred.Sub(at)
	return ahead > 0 && ahead < overtakeWindow
}

func (b *batch) deliverDC09(s *sender, m *record.Message, at time.Time) record.Outcome {
	key := dc09Key{s.ID, int32(m.Sequence)}
	last := b.dc09Receipts[key]
	switch {
	case last == nil:
		last = &dc09Receipt{}
		b.dc09Receipts[key] = last
	case bytes.Equal(last.Digest, m.Digest[:]) && at.Sub(last.Received).Abs() < record.RepeatWindow, b.doubts.stored(m, last):
		return record.Duplicate
	}
	b.store(s, m, 0, at)
	last.Dc09Receipt = db.Dc09Receipt{PathID: s.ID, Sequence: key.sequence, Digest: m.Digest[:], Received: at}
	return record.Applied
}

// store appends a message's events, as repeats of those from original on unless
// that is 0, and returns the first one's ID.
func (b *batch) store(s *sender, m *record.Message, original int64, at time.Time) (first int64) {
	for i, e := range m.Events {
		e.Kind, e.Path, e.Received = alarm.Signal, alarm.PathName(s.Name), plausibleTime(e.Received, at)
		e.SiteID, e.TransmitterID, e.Account = s.SiteID, s.TransmitterID, s.Account
		e.RepeatOf, e.AlarmID = 0, 0
		if original != 0 {
			e.RepeatOf = original + int64(i)
		}
		if id := b.emit(e); i == 0 {
			first = id
		}
	}
	return first
}
