package rct

import (
	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/udp"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// forgeriesForSubstitution is how many frames with the expected header and a bad
// hash, with no fresh one between, show that another device has the keys.
const forgeriesForSubstitution = 3

// A frame is a decrypted datagram. Its Data is valid until the next is decrypted.
type frame struct {
	ts50136.Frame
	route route
	size  int
	// seal is the frame's own, and so that of its answer.
	seal seal
}

// receive takes one datagram.
func (e *engine) receive(packet udp.Packet) {
	e.stats.Datagrams++
	if why := e.dispatch(packet); why != accepted {
		e.drop(why, packet.Remote)
	}
}

// dispatch finds the key that a datagram is under. Only the handle is in clear,
// and up to five keys can share it.
func (e *engine) dispatch(packet udp.Packet) reason {
	handle, ok := ts50136.Handle(packet.Data)
	if !ok {
		return wrongSize
	}
	p := e.handles[handle]
	if p == nil {
		return unknownHandle
	}
	if e.deaf() {
		return notStoring
	}
	defer e.attend(p)

	why := badHash
	if m := p.masterSet(handle); m != nil {
		// An offered key goes first because two unencrypted sessions look alike.
		for _, k := range [...]*key{p.offered, p.session, p.pushed} {
			if k == nil || k.handle != handle {
				continue
			}
			if why = e.underSessionKey(p, m, k, packet); why != badHash {
				return why
			}
		}
		if why = e.underMasterKey(p, m, packet); why != badHash {
			return why
		}
	}
	if p.secret != nil {
		why = e.underSecret(p, handle, packet)
	}
	return why
}

// decrypt reports false if the datagram is not a frame under the key. If it is,
// it has yet to be verified.
func (e *engine) decrypt(f *frame, k ts50136.Key, packet udp.Packet) bool {
	if _, ok := e.codec.Peek(k, packet.Data); !ok {
		return false
	}
	var err error
	f.Frame, err = e.codec.Decrypt(k, packet.Data)
	f.route, f.size = route{packet.Remote, packet.Local}, len(packet.Data)
	f.seal = seal{handle: f.Handle, key: k}
	return err == nil
}

// suspect counts a frame that only the holder of the key could have made, but
// that was not hashed with the transmitter's Device ID (clause 5.2.5.1).
func (e *engine) suspect(p *path, f *frame) {
	if f.Version != ts50136.Version || f.HasCommand || p.forgeries >= forgeriesForSubstitution {
		return
	}
	if p.forgeries++; p.forgeries < forgeriesForSubstitution || p.substituted {
		return
	}
	e.commit(p, upkeep, record.Change{Op: record.Substitute, From: f.route.remote}, func(outcome record.Outcome) {
		if outcome == record.Applied {
			p.substituted = true
			e.note(p, "substitution")
		}
	})
}

// anytime answers the requests that mean the same at every stage, and refuses
// the rest.
func anytime(f *frame) (ts50136.Result, []byte) {
	switch f.ID {
	case ts50136.MsgVersion:
		if version, ok := choose([]uint8{ts50136.Version}, f.Data); ok {
			return ts50136.Ack, []byte{version}
		}
		return ts50136.Nak, nil
	case ts50136.MsgPMTU:
		return ts50136.Ack, ts50136.AppendSize(nil, ts50136.MaxDatagram)
	case ts50136.MsgPMTUProbe:
		return ts50136.Ack, ts50136.AppendSize(nil, f.size)
	case ts50136.MsgPoll, ts50136.MsgEvent, ts50136.MsgTransparent, ts50136.MsgHash, ts50136.MsgSupervision:
		return ts50136.Reestablish, nil // these need a session
	case ts50136.MsgHandle, ts50136.MsgDeviceID, ts50136.MsgCipher, ts50136.MsgKey, ts50136.MsgDTLSCompleted:
		return ts50136.Nak, nil
	}
	return ts50136.NotSupported, nil
}
