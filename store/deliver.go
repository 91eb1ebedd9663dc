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
	original := b.repeated(p.owner, m)
	first := b.store(p, m, original, at)
	if original == 0 {
		original = first
	}
	r := cmp.Or(b.receipts[p.ID], &receipt{})
	r.Receipt = db.Receipt{PathID: p.ID, KeyID: m.KeyID, Ordinal: int32(m.Ordinal), Digest: m.Digest[:], EventID: first, OriginalID: original}
	r.changed, b.receipts[p.ID] = true, r
	return record.Applied
}

// repeated returns the first event of the message that m was sent again for, or 0.
func (b *batch) repeated(t *transmitter, m *record.Message) int64 {
	var latest *receipt
	for _, p := range t.paths {
		if r := b.receipts[p.ID]; r != nil && (latest == nil || r.EventID > latest.EventID) {
			latest = r
		}
	}
	if latest == nil || m.Digest == [16]byte{} || latest.KeyID == m.KeyID || !bytes.Equal(latest.Digest, m.Digest[:]) {
		return 0
	}
	return latest.OriginalID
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
