package rct

import (
	"encoding/binary"
	"slices"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// lastOrdinal ends a key that the transmitter will not give up, before either
// counter can repeat under it. Beyond it, all gets "re-establish connection".
const lastOrdinal = 65_000

// A key is one generation of a session key.
type key struct {
	// These are those of a record.Key.
	material
	hash   ts50136.Hash
	baseTX uint16
	handle uint32
	id     int64

	// expanded is made on first use: most keys of a standby node have none.
	expanded ts50136.Key
	issued   instant
	resumed  resumption
}

func (e *engine) newKey(stored record.Key) *key {
	return &key{
		material: materialOf(stored.Cipher, stored.Secret), hash: ts50136.Hash(stored.Hash), baseTX: stored.BaseTX,
		handle: stored.Handle, id: stored.ID, issued: e.now - max(0, min(e.wall.Sub(stored.Issued), maxKeyAge)),
	}
}

// makeKey draws a session key for a conversation whose last TX is given.
func (e *engine) makeKey(handle uint32, cipher ts50136.Cipher, hash ts50136.Hash, lastTX uint16) *record.Key {
	return &record.Key{
		ID:     int64(binary.BigEndian.Uint64(e.randomBytes(8))>>1 | 1),
		Handle: handle,
		Secret: e.randomBytes(cipher.KeySize()),
		Cipher: uint8(cipher),
		Hash:   uint8(hash),
		// A request still in flight may be repeated under the new key.
		BaseTX: lastTX - ts50136.Window - 1,
		Issued: e.wall,
	}
}

func (k *key) block() ts50136.Key {
	if k.expanded.IsZero() {
		k.expanded = k.expand()
	}
	return k.expanded
}

func (k *key) plain() bool { return k.cipher == ts50136.NoCipher }

// ordinal orders the transmitter's frames under this key.
func (k *key) ordinal(tx uint16) uint16 { return tx - k.baseTX }

// rotationDue returns when to draw p's next session key (clause 5.5.2).
func (e *engine) rotationDue(p *path) instant {
	l := p.link
	if l.issuing || l.key != p.session || p.pushed != nil || l.key.plain() {
		return never
	}
	if c := p.nextCommand(); c != nil && c.Kind == record.RotateKey {
		return e.now
	}
	if max(l.sent, l.key.ordinal(l.lastTX)-ts50136.Window-1) >= e.keyPackets {
		return e.now
	}
	return l.key.issued + e.keyAge - e.keyAge/10
}

// rotate stores the next session key. Only then may it be sent.
func (e *engine) rotate(p *path, then func(*key)) {
	l := p.link
	l.issuing = true
	drawn := e.makeKey(l.key.handle, l.cipher, l.hash, l.lastTX)
	e.commit(p, setUp, record.Change{Op: record.Push, Key: drawn}, func(outcome record.Outcome) {
		l.issuing = false
		if outcome != record.Applied {
			p.unlink(l)
			return
		}
		k := e.newKey(*drawn)
		p.pushed, l.switched = k, false
		e.stats.Rotations++
		if then != nil && p.link == l {
			then(k)
		}
	})
}

// selectCipher answers a cipher request. The choice applies to the next key.
func (e *engine) selectCipher(p *path, f *frame, master bool, accepted []ts50136.Cipher, chosen *ts50136.Cipher) (ts50136.Result, []byte) {
	offer, err := ts50136.ParseCipherSelection(f.Data)
	if err != nil || offer.Master != master {
		return ts50136.Nak, nil
	}
	cipher, ok := choose(accepted, offer.Ciphers)
	if !ok {
		e.hitch(p, record.NoCommonSuite, f.route.remote)
		return ts50136.Nak, nil
	}
	*chosen = cipher
	return ts50136.Ack, ts50136.CipherSelection{Master: master, Ciphers: []ts50136.Cipher{cipher}}.Append(nil)
}

// asksForKey reports whether a key request is one that may be granted.
func (e *engine) asksForKey(f *frame, master bool, cipher ts50136.Cipher) bool {
	ask, err := ts50136.ParseKeyExchange(f.Data)
	return err == nil && !ask.Push && ask.Master == master && slices.Contains(e.ciphers, cipher)
}
