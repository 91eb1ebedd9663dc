package store

import (
	"bytes"
	"cmp"
	"time"

	"github.com/tocsin-arc/tocsin/alarm"
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/store/internal/db"
)

type receipt struct {
	db.Receipt
	stored, changed bool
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

func (b *batch) deliver(p *path, m *record.Message, at time.Time) record.Outcome {
	switch {
	case m == nil:
		return record.Refused
	case alarm.Protocol(p.owner.Protocol) == alarm.DC09:
		return b.deliverDC09(p, m, at)
	}
	if last := b.receipts[p.ID]; last != nil && last.KeyID == m.KeyID && last.Ordinal >= int32(m.Ordinal) {
		return record.Duplicate
	}
	// Nearly every message is under the session key, and needs nothing decrypted.
	if p.ring != nil || p.SessionID != m.KeyID || m.KeyID == 0 {
		k := b.keyring(p)
		before := k.session
		if !k.confirm(m.KeyID) {
			return record.Refused
		}
		if k.session != before {
			p.revise()
		}
	}
	r := cmp.Or(b.receipts[p.ID], &receipt{Receipt: db.Receipt{PathID: p.ID, Digest: make([]byte, len(m.Digest))}})
	if original := b.earlierCopies[m]; original != 0 {
		// The transmitter has moved on, so its latest message stays what it was.
		b.store(p, m, original, at)
	} else {
		original = b.repeated(p.owner, m)
		r.EventID = b.store(p, m, original, at)
		r.OriginalID, r.Digest, r.Occurred = cmp.Or(original, r.EventID), m.Digest[:], timeOfMessage(m)
	}
	r.KeyID, r.Ordinal, r.changed, b.receipts[p.ID] = m.KeyID, int32(m.Ordinal), true, r
	return record.Applied
}

// timeOfMessage is zero if m gave none.
func timeOfMessage(m *record.Message) time.Time {
	if m.Digest == [16]byte{} || len(m.Events) == 0 {
		return time.Time{}
	}
	return plausibleTime(m.Events[0].Occurred, time.Time{})
}

func (b *batch) latestReceipt(t *transmitter) (latest *receipt) {
	for _, p := range t.paths {
		if r := b.receipts[p.ID]; r != nil && (latest == nil || r.EventID > latest.EventID) {
			latest = r
		}
	}
	return latest
}

// repeated returns the first event of the message that m was sent again for, or 0.
func (b *batch) repeated(t *transmitter, m *record.Message) int64 {
	latest := b.latestReceipt(t)
	if latest == nil || m.Digest == [16]byte{} || latest.KeyID == m.KeyID || !bytes.Equal(latest.Digest, m.Digest[:]) {
		return 0
	}
	return latest.OriginalID
}

// overtakeWindow is by the transmitter's clock. It is short because a clock that
// is reset at each power-up gives new events the times of old ones.
const overtakeWindow = 10 * time.Minute

// overtaken reports whether a later message has come by p's other path. That happens
// when m waits in a node that cannot commit, while the transmitter sends it again
// and carries on. Taken as new, a stale restore would clear a live condition.
func (b *batch) overtaken(p *path, m *record.Message) bool {
	latest, at := b.latestReceipt(p.owner), timeOfMessage(m)
	if latest == nil || latest.PathID == p.ID || at.IsZero() {
		return false
	}
	ahead := latest.Occurred.Sub(at)
	return ahead > 0 && ahead < overtakeWindow
}

func (b *batch) deliverDC09(p *path, m *record.Message, at time.Time) record.Outcome {
	key := dc09Key{p.ID, int32(m.Sequence)}
	last := b.dc09Receipts[key]
	switch {
	case last == nil:
		last = &dc09Receipt{}
		b.dc09Receipts[key] = last
	case bytes.Equal(last.Digest, m.Digest[:]) && at.Sub(last.Received).Abs() < record.RepeatWindow, b.doubts.stored(m, last):
		return record.Duplicate
	}
	b.store(p, m, 0, at)
	last.Dc09Receipt = db.Dc09Receipt{PathID: p.ID, Sequence: key.sequence, Digest: m.Digest[:], Received: at}
	return record.Applied
}

// store appends a message's events, as repeats of those from original on unless
// that is 0, and returns the first one's ID.
func (b *batch) store(p *path, m *record.Message, original int64, at time.Time) (first int64) {
	for i, e := range m.Events {
		e.Kind, e.Path, e.Received = alarm.Signal, p.name(), plausibleTime(e.Received, at)
		e.SiteID, e.TransmitterID, e.Account = p.owner.SiteID, p.owner.ID, p.owner.Account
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
