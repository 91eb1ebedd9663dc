package transmitter

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A step is the exchange that a path is at. They run in this order.
type step uint8

const (
	idle step = iota

	commissionVersion
	commissionHandle
	commissionOwnID
	commissionReceiverID
	commissionCipher
	commissionKey

	setUpVersion
	setUpCipher
	setUpKey
	setUpHash
	setUpSupervision

	live
)

// noID stands for a side's Device ID until the exchange that carries it is over.
var noID ts50136.DeviceID

func (s turn) ownID(p *path) *ts50136.DeviceID {
	if p.step <= commissionOwnID {
		return &noID
	}
	return &s.deviceID
}

func (p *path) receiverID() *ts50136.DeviceID {
	switch {
	case p.step <= commissionReceiverID:
		return &noID
	case p.step <= commissionKey:
		return &p.draft.Receiver
	default:
		return &p.master.Receiver
	}
}

// beginHandshake starts commissioning or connection set-up from the initial
// values of Table 9.
func (s turn) beginHandshake(p *path) {
	p.tx, p.rx, p.sealed = uint16(s.w.random.Uint32()), 0, 0
	p.hash, p.previous, p.answer = ts50136.SHA256, ts50136.Key{}, p.answer[:0]
	p.granted, p.limit = 0, 0

	// A master set that has never worked may have been overtaken by an earlier
	// attempt's, so every third try goes back to the secret.
	useSecret := p.secret != nil && (p.master == nil || p.failures%3 == 2)
	var key []byte
	switch {
	case p.export != nil:
		p.step, p.draft, p.handle, p.cipher = commissionVersion, new(MasterSet), 0, ts50136.NoCipher
	case useSecret:
		p.step, p.draft, p.handle, p.cipher = commissionVersion, new(MasterSet), p.secret.Handle, ts50136.SecretCipher
		key = p.secret.Key
	default:
		p.step, p.handle, p.cipher = setUpVersion, p.master.Handle, p.master.Cipher
		key = p.master.Key
	}
	p.key, _ = ts50136.NewKey(p.cipher, key) // checked when it was given
}

func (s turn) handshakeRequest(p *path) {
	var id ts50136.MessageID
	data := s.w.data[:0]
	switch p.step {
	case commissionVersion, setUpVersion:
		id, data = ts50136.MsgVersion, append(data, ts50136.Version)
	case commissionHandle:
		id = ts50136.MsgHandle
	case commissionOwnID:
		id, data = ts50136.MsgDeviceID, ts50136.Identity{ID: s.deviceID}.Append(data)
	case commissionReceiverID:
		id, data = ts50136.MsgDeviceID, ts50136.Identity{Asking: true, OfRCT: true}.Append(data)
	case commissionCipher, setUpCipher:
		offer := ts50136.CipherSelection{Master: p.step == commissionCipher, Ciphers: s.options.ciphers()}
		id, data = ts50136.MsgCipher, offer.Append(data)
	case commissionKey:
		if id = ts50136.MsgDTLSCompleted; p.export == nil {
			id, data = ts50136.MsgKey, keyRequest(data, true, p.draft.Cipher)
		}
	case setUpKey:
		id, data = ts50136.MsgKey, keyRequest(data, false, p.cipher)
	case setUpHash:
		id = ts50136.MsgHash
		for _, h := range s.options.hashes() {
			data = append(data, byte(h))
		}
	default:
		s.requestSupervision(p)
		return
	}
	s.w.data = data
	s.open(p, id, data)
}

func keyRequest(dst []byte, master bool, c ts50136.Cipher) []byte {
	return ts50136.KeyExchange{Master: master, Key: make([]byte, c.KeySize())}.Append(dst)
}

func (s turn) handshakeResponse(p *path, result ts50136.Result, data []byte) {
	switch {
	case p.step == setUpSupervision:
		s.supervisionAnswered(p, result, data)
	case result != ts50136.Ack:
		s.rejected(p, result, nil)
	default:
		if err := s.learn(p, data); err != nil {
			s.rejected(p, result, err)
		} else if p.step == commissionKey {
			s.commissioned(p)
		} else {
			p.step++
		}
	}
}

// learn takes the receiver's answer to the path's step.
func (s turn) learn(p *path, data []byte) (err error) {
	switch p.step {
	case commissionVersion, setUpVersion:
		_, err = parseChoice(data, []uint8{ts50136.Version})
	case commissionHandle:
		if p.draft.Handle, err = ts50136.ParseHandle(data); err == nil {
			p.handle = p.draft.Handle
		}
	case commissionReceiverID:
		var m ts50136.Identity
		m, err = ts50136.ParseIdentity(data)
		p.draft.Receiver = m.ID
	case commissionCipher:
		p.draft.Cipher, err = s.chosenCipher(data)
	case commissionKey:
		p.draft.Key, err = p.masterKey(data)
	case setUpCipher:
		p.cipher, err = s.chosenCipher(data)
	case setUpKey:
		key, ok := p.sessionKey(data)
		if !ok {
			return errBadKey
		}
		p.key, p.sealed = key, 0
	case setUpHash:
		p.hash, err = parseChoice(data, s.options.hashes())
	}
	return err
}

var errBadKey = errors.New("the key does not suit the cipher")

func parseChoice[T ~uint8](data []byte, offered []T) (T, error) {
	choice, err := ts50136.ParseChoice(data)
	if err == nil && !slices.Contains(offered, T(choice)) {
		err = fmt.Errorf("the receiver chose %v, which was not offered", T(choice))
	}
	return T(choice), err
}

func (s turn) chosenCipher(data []byte) (ts50136.Cipher, error) {
	m, err := ts50136.ParseCipherSelection(data)
	if err != nil {
		return 0, err
	}
	return parseChoice([]byte{byte(m.Ciphers[0])}, s.options.ciphers())
}

func (p *path) masterKey(data []byte) ([]byte, error) {
	size := p.draft.Cipher.KeySize()
	if p.export != nil {
		return p.export(size)
	}
	m, err := ts50136.ParseKeyExchange(data)
	if err == nil && len(m.Key) != size {
		err = errBadKey
	}
	return bytes.Clone(m.Key), err
}

func (s turn) commissioned(p *path) {
	p.master, p.draft, p.export = p.draft, nil, nil
	p.step, p.due, p.failures = idle, s.now, 0
	s.report(p, Happening{Kind: Commissioned, Master: p.master})
}

func (s turn) connected(p *path) {
	p.step, p.secret, p.home, p.waiting, p.stalls = live, nil, p.receiver, time.Time{}, 0
	s.report(p, Happening{Kind: Connected})
	s.setDown(p, false)
}

// rejected ends a handshake that the receiver refused, or answered with nonsense.
func (s turn) rejected(p *path, result ts50136.Result, err error) {
	text := fmt.Sprintf("the receiver answered the %v request with: %v", p.request.id, result)
	if err != nil {
		text = fmt.Sprintf("bad %v: %v", p.request.id.Response(), err)
	}
	s.report(p, Happening{Kind: Rejected, Message: p.request.id, Result: result, Text: text})
	p.nextReceiver()
	s.disconnect(p, text)
}
