package rct

import (
	"encoding/binary"
	"fmt"
	"strings"
	"time"

	"github.com/tocsin-arc/tocsin/internal/record"
	"github.com/tocsin-arc/tocsin/internal/wire/ts50136"
)

// A puppet is a transmitter with no will of its own: it makes the frame that it
// is told to, right or wrong, and takes in whatever answer it is shown.
type puppet struct {
	codec    *ts50136.Codec
	deviceID ts50136.DeviceID
	secret   record.Secret
	master   record.Master

	handle          uint32
	key, next, old  ts50136.Key
	hash            ts50136.Hash
	cipher          ts50136.Cipher
	ownID, theirID  ts50136.DeviceID
	tx, rx          uint16
	command         ts50136.Message
	commandSeen     bool
	inSession       bool
	secretsReceived [][]byte
}

func newPuppet(number byte, secret record.Secret) *puppet {
	p := &puppet{codec: ts50136.NewCodec(nil), deviceID: ts50136.DeviceID{number, 1}, secret: secret, tx: 40000}
	p.useSecret()
	return p
}

func (p *puppet) useSecret() {
	p.begin(p.secret.Handle, expand(uint8(ts50136.AES256), p.secret.Key))
	p.ownID, p.theirID = noDeviceID, noDeviceID
}

func (p *puppet) useMaster() {
	p.begin(p.master.Handle, expand(p.master.Cipher, p.master.Key))
	p.ownID, p.theirID = p.deviceID, receiverID
}

func (p *puppet) begin(handle uint32, key ts50136.Key) {
	p.handle, p.key, p.hash, p.cipher = handle, key, ts50136.SHA256, ts50136.AES256
	p.tx, p.rx, p.inSession = p.tx+1000, 0, false
}

func (p *puppet) frame(m ts50136.Message) ts50136.Frame {
	p.tx++
	return ts50136.Frame{Header: ts50136.Header{Handle: p.handle, TX: p.tx, RX: p.rx, ID: m.ID}, Data: m.Data}
}

func (p *puppet) seal(f ts50136.Frame, sender ts50136.DeviceID) []byte {
	datagram, err := p.codec.Seal(nil, p.key, p.hash, &sender, &f)
	if err != nil {
		panic(err)
	}
	return datagram
}

// open tries all that the receiver might rightly have used.
func (p *puppet) open(datagram []byte) (ts50136.Frame, ts50136.Hash, bool) {
	for _, key := range []ts50136.Key{p.key, p.old} {
		f, err := p.codec.Decrypt(key, datagram)
		for _, hash := range []ts50136.Hash{p.hash, p.hash ^ 1} {
			if err == nil && p.codec.Verify(hash, &p.theirID) && (hash == p.hash || f.ID.Request() == ts50136.MsgHash) {
				return f, hash, true
			}
		}
	}
	return ts50136.Frame{}, 0, false
}

// take acts on a frame from the receiver.
func (p *puppet) take(f ts50136.Frame, hash ts50136.Hash) {
	if p.rx == 0 || int16(f.TX+1-p.rx) > 0 {
		p.rx = f.TX + 1
	}
	if !f.ID.IsResponse() || f.HasCommand {
		p.command, p.commandSeen = f.Message(), true
		if f.HasCommand {
			p.command = f.Command
		}
		if p.command.ID == ts50136.MsgKey {
			p.next = p.newKey(p.command.Data[1:])
		}
	}
	if !f.ID.IsResponse() || ts50136.Result(f.Data[0]) != ts50136.Ack {
		return
	}
	switch data := f.Data[1:]; f.ID.Request() {
	case ts50136.MsgHandle:
		p.handle = binary.BigEndian.Uint32(data)
	case ts50136.MsgDeviceID:
		if shown, _ := ts50136.ParseIdentity(data); shown.OfRCT {
			p.theirID = shown.ID
		} else {
			p.ownID = p.deviceID
		}
	case ts50136.MsgCipher:
		p.cipher = ts50136.Cipher(data[1])
	case ts50136.MsgHash:
		p.hash = hash
	case ts50136.MsgKey:
		given, _ := ts50136.ParseKeyExchange(data)
		if p.next = p.newKey(given.Key); given.Master {
			p.master = record.Master{Handle: p.handle, Key: p.secretsReceived[len(p.secretsReceived)-1], Cipher: uint8(p.cipher)}
		} else {
			p.switchKey()
			p.inSession = true
		}
	}
}

func (p *puppet) newKey(secret []byte) ts50136.Key {
	p.secretsReceived = append(p.secretsReceived, append([]byte(nil), secret...))
	return expand(uint8(p.cipher), secret)
}

func (p *puppet) switchKey() { p.old, p.key = p.key, p.next }

// describe words a frame from the receiver as the scenarios expect it.
func describe(f ts50136.Frame, hash ts50136.Hash) string {
	if !f.ID.IsResponse() {
		return "asks " + describeCommand(f.Message())
	}
	result, data, _ := ts50136.SplitResult(f.Data)
	words := []string{map[ts50136.Result]string{
		ts50136.Ack: "ack", ts50136.Nak: "nak", ts50136.AckUnknownField: "ack-unknown-field", ts50136.PollTooSlow: "too-slow",
		ts50136.Reestablish: "reconnect", ts50136.NotSupported: "not-supported", ts50136.DeviceIDUnknown: "id-unknown",
	}[result]}
	if len(data) > 0 {
		switch f.ID.Request() {
		case ts50136.MsgCipher:
			words = append(words, ts50136.Cipher(data[1]).String())
		case ts50136.MsgHash:
			words = append(words, ts50136.Hash(data[0]).String(), "under", hash.String())
		case ts50136.MsgSupervision:
			agreed, _ := ts50136.ParseSupervision(data)
			words = append(words, agreed.Interval.String())
		case ts50136.MsgPMTU, ts50136.MsgPMTUProbe:
			words = append(words, fmt.Sprint(binary.BigEndian.Uint16(data)))
		}
	}
	if f.HasCommand {
		words = append(words, "+", describeCommand(f.Command))
	}
	return strings.Join(words, " ")
}

func describeCommand(m ts50136.Message) string {
	switch m.ID {
	case ts50136.MsgSetTime:
		t, _ := ts50136.ParseTime(m.Data)
		return "time " + t.Format(time.RFC3339)
	case ts50136.MsgTransparent:
		return "transparent " + string(m.Data)
	}
	return m.ID.String()
}
