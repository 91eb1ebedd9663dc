package rct

import (
	"encoding/binary"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// underSecret serves a commissioning by shared secret. It can start again until
// a connection set-up under its master set completes.
func (e *engine) underSecret(p *path, handle uint32, packet udp.Packet) reason {
	secret := p.secret
	a := p.attemptUnder(secret.Handle)
	if handle != secret.Handle && (a == nil || handle != a.issued) {
		return badHash
	}
	var f frame
	opened := e.decrypt(&f, expand(uint8(ts50136.SecretCipher), secret.Key), packet)
	anonymous := opened && e.codec.Verify(ts50136.SHA256, &noDeviceID)
	named := opened && a != nil && a.identified && e.codec.Verify(ts50136.SHA256, &a.deviceID)
	if !anonymous && !named {
		if handle == secret.Handle {
			e.hitch(p, record.WrongKey, packet.Remote)
		}
		return badHash
	}
	if !e.wall.Before(secret.Expires) {
		e.hitch(p, record.ExpiredSecret, packet.Remote)
		return expiredSecret
	}
	if !named && a != nil && a.identified && a.place(f.Header, false) == fresh {
		return badHash
	}
	if p.contacted != secret.Handle {
		p.contacted = secret.Handle
		e.commit(p, setUp, record.Change{Op: record.Contact, Handle: secret.Handle, From: packet.Remote}, nil)
	}

	// A repeat whose answer was a bare result is sealed anew.
	f.seal.anonymous = a == nil || !a.introduced || isGreeting(&f)
	a, why := e.step(p, secret.Handle, &f)
	if a == nil {
		return why
	}
	f.seal.anonymous = !a.introduced
	switch {
	case f.ID == ts50136.MsgHandle:
		e.answer(a, &f, ts50136.Ack, ts50136.AppendHandle(nil, e.issueHandle(p, a)))
	case f.ID == ts50136.MsgDeviceID:
		e.exchangeIdentity(p, a, f)
	case f.ID == ts50136.MsgCipher:
		result, data := e.selectCipher(p, &f, true, encrypting(e.ciphers), &a.cipher)
		e.answer(a, &f, result, data)
	case f.ID == ts50136.MsgKey && a.issued != 0 && a.identified && a.introduced && e.asksForKey(&f, true, a.cipher):
		e.issueMaster(p, a, f)
	default:
		result, data := anytime(&f)
		e.answer(a, &f, result, data)
	}
	return accepted
}

// issueHandle draws a handle that this node does not know. The store has the
// last word on whether it is free.
func (e *engine) issueHandle(p *path, a *attempt) uint32 {
	for a.issued == 0 {
		if h := binary.BigEndian.Uint32(e.randomBytes(4)); e.handles[h] == nil {
			e.reindex(p, func() { a.issued = h })
		}
	}
	return a.issued
}

func (e *engine) exchangeIdentity(p *path, a *attempt, f frame) {
	shown, err := ts50136.ParseIdentity(f.Data)
	switch {
	case err == nil && shown.Asking && shown.OfRCT:
		shown.ID = e.deviceID
		e.answer(a, &f, ts50136.Ack, shown.Append(nil))
		a.introduced = true
		return
	case err != nil || shown.Asking || shown.OfRCT || shown.ID == noDeviceID:
		e.answer(a, &f, ts50136.Nak, nil)
		return
	}
	a.owed = true
	change := record.Change{Op: record.Identify, Handle: a.under, Master: &record.Master{DeviceID: shown.ID}, From: f.route.remote}
	e.commit(p, setUp, change, func(outcome record.Outcome) {
		switch outcome {
		case record.Applied:
			a.deviceID, a.identified = shown.ID, true
			e.answer(a, &f, ts50136.Ack, shown.Append(nil))
		case record.Refused:
			e.hitch(p, record.DeviceIDInUse, f.route.remote)
			e.answer(a, &f, ts50136.Nak, nil)
		default:
			e.answer(a, &f, ts50136.Reestablish, nil)
		}
	})
}

// issueMaster stores the master set and then sends its key.
func (e *engine) issueMaster(p *path, a *attempt, f frame) {
	a.owed = true
	m := &record.Master{Handle: a.issued, Key: e.randomBytes(a.cipher.KeySize()), Cipher: uint8(a.cipher), DeviceID: a.deviceID}
	change := record.Change{Op: record.Commission, Handle: a.under, Master: m, From: f.route.remote}
	e.commit(p, setUp, change, func(outcome record.Outcome) {
		if outcome != record.Applied {
			e.answer(a, &f, ts50136.Reestablish, nil)
			return
		}
		e.reindex(p, func() { p.candidate = new(masterOf(m)) })
		e.answer(a, &f, ts50136.Ack, ts50136.KeyExchange{Master: true, Key: m.Key}.Append(nil))
	})
}
